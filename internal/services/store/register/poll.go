package register

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// With more polls open than busyPolls, a write ends at its quorum. With fewer it
	// waits a moment for the last copies, so that its result can count them.
	busyPolls = 4

	// A poll that has a view ticks about once in a retransmission timeout. After every ticksPerPace ticks it looks for a later
	// view, and makes the wait longer by its first length, up to slowestPace times that.
	ticksPerPace = 4
	slowestPace  = 4

	// A poll that has no view waits longer at each tick, and after viewlessTicks of them a whole timeouts.update.
	viewlessTicks = 8
)

// A poll puts a question to the nodes of its key's view, until a quorum has answered
// in that view. It writes to all at once. It reads from the nearest quorum, and
// from the rest as soon as one of those fails, differs or is late.
//
// Three things move it on: hear takes each node's answer, tick asks again when answers are late, and
// takeLaterView starts it afresh when the node learns another view. advance decides when it has heard enough.
type poll struct {
	caller   *Caller
	step     *step
	question question
	id       ring.ID
	// done is called once. After a success it finds the replies in the poll.
	done func(*poll, error)

	// startDate is when the poll began, by the node's clock. Whether a record has expired is judged at that one moment.
	startDate table.Time
	// startedAt is the same moment as Env.Now gives it, which never steps.
	startedAt time.Duration

	// timer calls tick, and ticks counts how often it has.
	timer machine.Timer
	ticks int
	// round grows when the poll takes a view, and when it ends. What was asked in an earlier round no longer counts.
	round int
	// stopCensus is set while the poll has a census running or queued.
	stopCensus func()

	// view is nil until the node knows one.
	view *view.View
	answers
}

// answers is what a poll has heard in its present view. Nodes go by their index in that.
type answers struct {
	// replies has one for each node, which is zero unless the node has answered.
	replies []reply

	asked    view.Set // sent at least one request
	open     view.Set // with a request that is still under way
	answered view.Set // with a good reply
	refused  view.Set // with a refusal that is final
	moved    view.Set // that have said that they are in another view

	// waitingFor names the nodes that the last search for a view found missing. timeoutError reports it.
	waitingFor *shared.WaitingError
	// full and diskFailed are set if some node has refused for that reason, and the poll has gone on. timeoutError
	// reports full. With diskFailed, the search for a later view may end the poll early.
	full, diskFailed bool
}

// poll asks the holders of a step's key.
func (c *Caller) poll(q question, s *step, done func(*poll, error)) {
	c.pollAt(ring.Hash(s.record.Key), q, s, done)
}

// pollAt asks the holders of an id. If the node knows no view of it, the poll first looks for one.
func (c *Caller) pollAt(id ring.ID, q question, s *step, done func(*poll, error)) {
	h := c.host
	p := &poll{
		caller:    c,
		step:      s,
		question:  q,
		id:        id,
		done:      done,
		startDate: h.Now(),
		startedAt: h.Env.Now,
	}
	p.timer.Do = p.tick
	c.openPolls++
	if !p.takeLaterView() {
		// The poll knows no holder whose timeout it could go by, so this node's own address stands in for one.
		h.Env.After(&p.timer, min(h.Chord.RTO(h.Env.Self), c.shortWait()))
		p.findView(false)
	}
}

// shortWait is the longest that a poll or a watch waits before it looks again, while it has no reason to slow down.
func (c *Caller) shortWait() time.Duration {
	const waitsPerUpdate = 4
	return c.host.Config.Timeouts.Update / waitsPerUpdate
}

// takeLaterView starts the poll afresh, if the node knows a later view than the poll has. It reports whether it did.
func (p *poll) takeLaterView() bool {
	latest := p.caller.agreement.View(p.id)
	if !latest.After(p.view) {
		return false
	}
	p.endRound()
	p.view = latest
	p.answers = answers{replies: make([]reply, len(latest.Nodes))}
	p.question.begin(p)
	p.ask(p.firstToAsk())
	return true
}

// firstToAsk returns the nodes with which a round begins. For a read that is the nearest quorum.
// For a write it is all but those that lag far behind, and of those too as many as a quorum needs.
func (p *poll) firstToAsk() (nodes view.Set) {
	if p.question.writes() {
		nodes = p.view.All() &^ p.lagging(maxLag)
	}
	for !p.view.IsQuorum(nodes) {
		others := p.view.All() &^ nodes
		nodes |= view.Only(p.nearest(others))
	}
	return nodes
}

// ask sends the question to some nodes, if any, and sets the next tick for when the slowest should have answered.
func (p *poll) ask(nodes view.Set) {
	h := p.caller.host
	round := p.round
	nearest := p.nearest(nodes)
	slowestRTO := h.Config.Timeouts.Min
	for i := range p.view.Nodes {
		if !nodes.Has(i) {
			continue
		}
		node := p.view.Nodes[i].Addr
		args, payload := p.question.request(p, i, i == nearest)
		slowestRTO = max(slowestRTO, h.Chord.RTO(node))
		h.Calls.Call(node, args, payload, func(result rpc.Result, err error) {
			if p.round == round {
				p.hear(i, result, err)
			} else {
				p.hearLate(node, err)
			}
		})
	}
	p.asked |= nodes
	p.open |= nodes
	wait := min(slowestRTO, p.caller.shortWait())
	pace := min(1+p.ticks/ticksPerPace, slowestPace)
	h.Env.After(&p.timer, time.Duration(pace)*wait)
}

// hear takes the result or the failure of the node with index i, in the present round.
func (p *poll) hear(i int, result rpc.Result, err error) {
	node := view.Only(i)
	p.open &^= node
	var r reply
	if err == nil {
		r, err = p.question.readReply(p, i, result)
	}
	switch {
	case err == nil:
		p.replies[i] = r
		p.answered |= node
	case errors.Is(err, rpc.OtherView):
		if p.takeLaterView() {
			return
		}
		if isFirstToSaySo := p.moved == 0; isFirstToSaySo {
			p.findView(true)
		}
		p.moved |= node
	case p.isTemporary(err): // the next tick will ask the node again
		if errors.Is(err, rpc.Full) {
			p.full = true
		}
		if errors.Is(err, rpc.DiskFailed) {
			p.diskFailed = true
		}
	default:
		p.refused |= node
		if quorumPossible := p.view.IsQuorum(p.view.All() &^ p.refused); !quorumPossible {
			p.end(err)
			return
		}
	}
	p.advance(mayLinger)
}

// isTemporary reports whether a node that has failed with err may soon serve, or be replaced in the view.
func (p *poll) isTemporary(err error) bool {
	switch rpc.StatusOf(err, rpc.OK) {
	case rpc.Full: // in a joint view the records are moving, and the next view may do without that node
		return p.view.Joint()
	case rpc.DiskFailed: // that says nothing of the view, which may be long out of date
		return true
	case rpc.NoStore, rpc.OtherStore: // another node has the holder's address for now
		return true
	}
	return rpc.Transient(err) || errors.Is(err, rpc.ErrRingOnly)
}

// hearLate takes the answer or failure of a request from an earlier round. endRound had added that to
// the node's lag, the bytes by which it is behind, so this takes it off again.
func (p *poll) hearLate(node wire.Addr, err error) {
	p.caller.addLag(node, -p.requestBytes())
	if missedWrite := p.question.writes() && err != nil; missedWrite {
		p.caller.placement.WakeLeaderOf(p.id) // so that it repairs the copy
	}
}

// lingering says whether a poll that has its quorum may still wait for more replies.
type lingering bool

const (
	mayLinger     lingering = true
	mustNotLinger lingering = false
)

// advance asks the remaining nodes if they are needed, or ends the poll if it has heard enough. With a quorum in hand it may
// linger for a moment, for the last copies of a write or for replies that may settle a difference. The next tick ends that.
func (p *poll) advance(linger lingering) {
	sound := p.answered & p.view.Where(func(i int) bool { return !p.replies[i].head.Corrupt })
	hasQuorum := p.view.IsQuorum(sound) || p.hasQuorumDespiteDamage()
	settled := hasQuorum && p.question.settled(p)

	// Either a quorum's replies differ, or the nodes asked so far can no longer make a quorum.
	needsOthers := !settled
	if !hasQuorum {
		needsOthers = !p.view.IsQuorum(sound | p.open)
	}
	unasked := p.view.All() &^ p.asked

	switch {
	case needsOthers && unasked != 0:
		p.ask(unasked)
	case !hasQuorum:
		// Wait for the open requests, or for the next tick.
	case linger == mayLinger && p.isWorthLingering(settled):
		h := p.caller.host
		transfer := min(rpc.TransferTime(p.step.value.Size()), p.caller.shortWait())
		h.Env.FireWithin(&p.timer, h.Config.Timeouts.Min+transfer) // the next tick comes by then, and stops the lingering
	default:
		p.end(nil)
	}
}

// isWorthLingering reports whether a poll that has its quorum would gain by further replies, and can expect one soon.
func (p *poll) isWorthLingering(settled bool) bool {
	wantsLastCopies := p.question.writes() && p.caller.openPolls <= busyPolls
	wantsMore := !settled || wantsLastCopies
	expectedSoon := p.open &^ p.lagging(anyLag)
	return wantsMore && expectedSoon != 0
}

// hasQuorumDespiteDamage reports whether the replies make a quorum if corrupt copies count too, which they do
// once no node is left to ask or to wait for. A copy that has lost its version as well may have been
// the last write's, so it counts only if all the nodes have answered.
func (p *poll) hasQuorumDespiteDamage() bool {
	if p.open != 0 || p.asked != p.view.All() {
		return false
	}
	versionless := p.view.Where(func(i int) bool {
		head := &p.replies[i].head
		return head.Corrupt && head.Version == table.Version{}
	})
	return p.answered == p.view.All() || p.view.IsQuorum(p.answered&^versionless)
}

// tick runs when answers are late. It ends the poll if that has heard enough or is out of time. Otherwise
// it moves to a later view if the node has learned one, or else tries again.
func (p *poll) tick() {
	p.ticks++
	if p.view != nil {
		round := p.round
		p.advance(mustNotLinger)
		if hasEnded := p.round != round; hasEnded {
			return
		}
	}
	if p.caller.host.Env.Now >= p.step.retry.Deadline {
		p.end(p.timeoutError())
		return
	}
	if p.takeLaterView() {
		return
	}
	if p.view == nil {
		p.searchAgain()
	} else {
		p.askAgain()
	}
}

// searchAgain is the tick of a poll that has no view yet.
func (p *poll) searchAgain() {
	h := p.caller.host
	share := time.Duration(min(p.ticks, viewlessTicks))
	h.Env.After(&p.timer, h.Config.Timeouts.Update*share/viewlessTicks)
	ownerMayBeDead := p.ticks > 1 // after one tick, it may only be far away
	p.findView(ownerMayBeDead)
}

// askAgain is the tick of a poll that has a view. It asks each node that has neither answered, refused for good nor a request
// open. It also looks for a later view: at once if some node has failed, and otherwise now and then.
func (p *poll) askAgain() {
	hopeful := p.open | p.answered
	failed := p.asked &^ hopeful
	toAsk := p.view.All() &^ (hopeful | p.refused)
	if p.view.IsQuorum(hopeful) {
		toAsk &^= p.lagging(maxLag) // they are not needed, so spare them
	}
	p.ask(toAsk)
	if failed != 0 || p.ticks%ticksPerPace == 0 {
		p.findView(true)
	}
}

// timeoutError returns the best explanation of why the poll has run out of time.
func (p *poll) timeoutError() error {
	switch {
	case p.full:
		return rpc.Full
	case p.waitingFor != nil:
		return p.waitingFor
	case p.view == nil:
		return &shared.WaitingError{}
	case p.view.Forming(): // no node is known to be missing, so its records are being gathered
		return rpc.OtherView
	}
	withoutReply := p.view.All() &^ p.answered // they may be silent, have refused, or not have been asked
	return &shared.WaitingError{Nodes: p.view.Addrs(withoutReply)}
}

// end ends the poll, and calls done. After a write that has missed some node, it also wakes the key's leader.
func (p *poll) end(err error) {
	p.caller.host.Env.Stop(&p.timer)
	p.caller.openPolls--
	p.endRound()
	if p.leavesCopyMissing() {
		p.caller.placement.WakeLeaderOf(p.id) // so that it repairs the copy
	}
	p.done(p, err)
}

// leavesCopyMissing reports whether the poll is a write that some node of its view has not taken, and is not about to.
func (p *poll) leavesCopyMissing() bool {
	if !p.question.writes() || p.view == nil {
		return false
	}
	reached := p.answered | p.open
	return reached != p.view.All()
}

// endRound stops waiting for all that the poll has begun in its present view. Each request that is still open becomes its node's lag.
func (p *poll) endRound() {
	p.round++
	if p.stopCensus != nil {
		p.stopCensus()
	}
	for i := range p.replies {
		if p.open.Has(i) {
			p.caller.addLag(p.view.Nodes[i].Addr, p.requestBytes())
		}
	}
}
