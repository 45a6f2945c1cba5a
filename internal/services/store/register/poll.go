package register

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// With more polls open than busyPolls, a write ends at its quorum. With fewer it
// waits a moment for the last copies, so that its result can count them.
const busyPolls = 4

// Every so many ticks a poll slows down, up to slowestPace times its first pace, and looks for a later view.
const ticksPerPace, slowestPace = 4, 4

// A poll puts a question to the nodes of its key's view, until a quorum has answered
// in that view. It writes to all at once. It reads from the nearest quorum, and
// from the rest as soon as one of those fails, differs or is late.
type poll struct {
	caller   *Caller
	call     *call
	question question
	id       ring.ID
	began    table.Time
	// startedAt is began on the clock that never steps.
	startedAt time.Duration
	done      func(*poll, error)
	timer     machine.Timer
	ticks     int
	// turn grows as the poll ends or takes another view, so that late replies are known.
	turn int
	// stopCensus is set while a census runs, or waits to, for the poll.
	stopCensus func()

	view *view.View
	answers
}

// answers is what a poll has heard in its present view.
type answers struct {
	replies []reply
	// refused is the nodes whose refusal is final, and moved those that are in another view.
	asked, open, answered, refused, moved view.Set
	// waiting is whom the last survey found missing.
	waiting *shared.WaitingError
	// full and diskFailed are set if some node has refused for that reason.
	full, diskFailed bool
}

// poll asks the holders of a call's key.
func (c *Caller) poll(q question, step *call, done func(*poll, error)) {
	c.pollAt(ring.Hash(step.record.Key), q, step, done)
}

func (c *Caller) pollAt(id ring.ID, q question, step *call, done func(*poll, error)) {
	h := c.host
	p := &poll{caller: c, call: step, question: q, id: id, began: h.Now(), startedAt: h.Env.Now, done: done}
	p.timer.Do = p.tick
	c.polls++
	if !p.useLaterView() {
		h.Env.After(&p.timer, min(h.Chord.RTO(h.Env.Self), h.Config.Timeouts.Update/4))
		p.findView(false)
	}
}

// useLaterView starts over if the node knows a later view than the poll has, and reports whether it does.
func (p *poll) useLaterView() bool {
	v := p.caller.agreement.View(p.id)
	if !v.After(p.view) {
		return false
	}
	p.abandon()
	p.view = v
	p.answers = answers{replies: make([]reply, len(v.Nodes))}
	p.question.begin(p)
	var first view.Set
	if p.question.writes() {
		first = v.All() &^ p.lagging(maxLag)
	}
	for !v.IsQuorum(first) {
		first |= view.Only(p.nearest(v.All() &^ first))
	}
	p.ask(first)
	return true
}

func (p *poll) ask(nodes view.Set) {
	h := p.caller.host
	turn := p.turn
	nearest := p.nearest(nodes)
	wait := h.Config.Timeouts.Min
	for i := range p.view.Nodes {
		if !nodes.Has(i) {
			continue
		}
		node := p.view.Nodes[i].Addr
		args, value := p.question.request(p, i, i == nearest)
		wait = max(wait, h.Chord.RTO(node))
		h.Calls.Call(node, args, value, func(result rpc.Result, err error) {
			if p.turn == turn {
				p.hear(i, result, err)
			} else {
				p.hearLate(node, err)
			}
		})
	}
	p.asked |= nodes
	p.open |= nodes
	pace := time.Duration(min(1+p.ticks/ticksPerPace, slowestPace))
	h.Env.After(&p.timer, pace*min(wait, h.Config.Timeouts.Update/4))
}

func (p *poll) hear(i int, result rpc.Result, err error) {
	node := view.Only(i)
	p.open &^= node
	var r reply
	if err == nil {
		r, err = p.question.read(p, i, result)
	}
	switch {
	case err == nil:
		p.replies[i] = r
		p.answered |= node
	case errors.Is(err, rpc.OtherView):
		if p.useLaterView() {
			return
		}
		if p.moved == 0 {
			p.findView(true)
		}
		p.moved |= node
	case p.mayPass(err):
		p.full = p.full || errors.Is(err, rpc.Full)
		p.diskFailed = p.diskFailed || errors.Is(err, rpc.DiskFailed)
	default:
		p.refused |= node
		if !p.view.IsQuorum(p.view.All() &^ p.refused) {
			p.end(err)
			return
		}
	}
	p.advance(false)
}

// mayPass reports whether a node that has refused may soon serve, or be replaced.
func (p *poll) mayPass(err error) bool {
	switch rpc.StatusOf(err, rpc.OK) {
	case rpc.Full:
		return p.view.Joint()
	case rpc.DiskFailed: // that says nothing of the view, which may be long out of date
		return true
	case rpc.NoStore, rpc.OtherStore: // another node has the holder's address for now
		return true
	}
	return rpc.Transient(err) || errors.Is(err, rpc.ErrRingOnly)
}

func (p *poll) hearLate(node wire.Addr, err error) {
	p.addLag(node, -1)
	if p.question.writes() && err != nil {
		p.caller.placement.WakeLeaderOf(p.id) // a copy is missing
	}
}

// advance ends the poll if it can. Until it is late, it also waits for the replies that are
// worth a moment: the last copies of a write, and those that may settle a difference.
func (p *poll) advance(late bool) {
	h := p.caller.host
	sound := p.answered & p.view.Where(func(i int) bool { return !p.replies[i].head.Corrupt })
	quorate := p.view.IsQuorum(sound) || p.quorateDespiteDamage()
	settled := quorate && p.question.settled(p)
	needsOthers := !settled && (quorate || !p.view.IsQuorum(sound|p.open))
	unasked := p.view.All() &^ p.asked
	wantsLastCopies := p.question.writes() && p.caller.polls <= busyPolls
	nobodyWorthWaitingFor := p.open&^p.lagging(1) == 0
	switch {
	case needsOthers && unasked != 0:
		p.ask(unasked)
	case !quorate:
	case late, nobodyWorthWaitingFor, settled && !wantsLastCopies:
		p.end(nil)
	default:
		transfer := min(rpc.TransferTime(p.call.value.Size()), h.Config.Timeouts.Update/4)
		h.Env.Within(&p.timer, h.Config.Timeouts.Min+transfer)
	}
}

// quorateDespiteDamage counts a corrupt copy once no other is left to ask. One that has lost its
// version too may have been the last write's, so it counts only if all the nodes have answered.
func (p *poll) quorateDespiteDamage() bool {
	if p.open != 0 || p.asked != p.view.All() {
		return false
	}
	versionless := p.view.Where(func(i int) bool {
		head := &p.replies[i].head
		return head.Corrupt && head.Version == table.Version{}
	})
	return p.answered == p.view.All() || p.view.IsQuorum(p.answered&^versionless)
}

// tick asks every node that has no request open, and looks for another view if that may help.
func (p *poll) tick() {
	h := p.caller.host
	turn := p.turn
	p.ticks++
	if p.view != nil {
		p.advance(true)
	}
	switch {
	case p.turn != turn:
	case h.Env.Now >= p.call.retry.Deadline:
		p.end(p.whyNot())
	case p.useLaterView():
	case p.view == nil:
		const slowest = 8
		h.Env.After(&p.timer, h.Config.Timeouts.Update*time.Duration(min(p.ticks, slowest))/slowest)
		p.findView(p.ticks > 1)
	default:
		p.askAgain()
	}
}

func (p *poll) askAgain() {
	hopeful := p.open | p.answered
	failed := p.asked &^ hopeful
	idle := p.view.All() &^ (hopeful | p.refused)
	if p.view.IsQuorum(hopeful) {
		idle &^= p.lagging(maxLag)
	}
	p.ask(idle)
	if failed != 0 || p.ticks%ticksPerPace == 0 {
		p.findView(true)
	}
}

// whyNot returns the error of a poll that has run out of time.
func (p *poll) whyNot() error {
	switch {
	case p.full:
		return rpc.Full
	case p.waiting != nil:
		return p.waiting
	case p.view == nil:
		return &shared.WaitingError{}
	case p.view.Forming(): // no node is known to be missing, so its records are being gathered
		return rpc.OtherView
	}
	return &shared.WaitingError{Nodes: p.view.Addrs(p.view.All() &^ p.answered)}
}

func (p *poll) end(err error) {
	p.caller.host.Env.Stop(&p.timer)
	p.caller.polls--
	p.abandon()
	if p.question.writes() && p.view != nil && p.answered|p.open != p.view.All() {
		p.caller.placement.WakeLeaderOf(p.id) // a copy is missing
	}
	p.done(p, err)
}

func (p *poll) abandon() {
	p.turn++
	if p.stopCensus != nil {
		p.stopCensus()
	}
	for i := range p.replies {
		if p.open.Has(i) {
			p.addLag(p.view.Nodes[i].Addr, 1)
		}
	}
}
