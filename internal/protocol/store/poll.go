package store

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// A node is sent no more spare copies while those that it has yet to answer
	// add up to maxLag bytes. Each counts as at least leastLag.
	maxLag, leastLag = 32 << 20, 32 << 10
	// With more polls open than busyPolls, a write ends at its quorum. With fewer it
	// waits a moment for the last copies, so that its result can count them.
	busyPolls = 4
)

// caller is what a node keeps for its polls.
type caller struct {
	views arcs.Map[*view]
	// lag has the nodes with open requests that no poll waits for any more.
	lag       map[ring.ID]int
	polls     int
	scans     int // those made for clients
	toWake    []wire.Addr
	wakeTimer machine.Timer
	// censuses admits those of the polls. noHolderAt is when the last began that found no storage node.
	censuses   machine.Semaphore
	noHolderAt time.Duration
}

// A poll puts a question to the nodes of its key's view, until a quorum has answered
// in that view. It writes to all at once. It reads from the nearest quorum, and
// from the rest as soon as one of those fails, differs or is late.
type poll struct {
	*Store
	*call
	question question
	id       ring.ID
	began    table.Time
	done     func(*poll, error)
	timer    machine.Timer
	ticks    int
	cause    error
	// turn grows as the poll ends or takes another view, so that late replies are known.
	turn int
	// startedAt is began on the clock that never steps.
	startedAt time.Duration
	// stopCensus is set while a census runs, or waits to, for the poll.
	stopCensus func()

	view    *view
	replies []reply
	// refused is the nodes whose refusal is final.
	asked, open, answered, witnesses, refused nodeSet
}

// poll asks the holders of a call's key.
func (s *Store) poll(q question, c *call, done func(*poll, error)) {
	s.pollAt(ring.Hash(c.record.Key), q, c, done)
}

func (s *Store) pollAt(id ring.ID, q question, c *call, done func(*poll, error)) {
	p := &poll{Store: s, call: c, question: q, id: id, began: s.now(), startedAt: s.env.Now, done: done, cause: rpc.NoQuorum}
	p.timer.Do = p.tick
	s.caller.polls++
	if v := s.caller.views.Get(p.id); v != nil {
		p.use(v)
	} else {
		s.env.After(&p.timer, min(s.chord.RTO(s.env.Self), s.cfg.Timeouts.Update/4))
		p.findView(false)
	}
}

func (p *poll) writes() bool { return p.question == question(askToCopy{}) }

func (p *poll) use(v *view) {
	p.abandon()
	p.view, p.replies = v, make([]reply, len(v.nodes))
	p.asked, p.open, p.answered, p.witnesses, p.refused = 0, 0, 0, 0, 0
	var first nodeSet
	if p.writes() {
		first = v.all() &^ p.lagging(maxLag)
	}
	for !v.quorate(first) {
		first |= 1 << p.nearest(v.all()&^first)
	}
	p.ask(first)
}

// nearest returns the one among nodes that should answer soonest.
func (p *poll) nearest(nodes nodeSet) (nearest int) {
	least := time.Duration(math.MaxInt64)
	for i, node := range p.view.nodes {
		if !nodes.has(i) {
			continue
		}
		wait, measured := p.chord.RoundTrip(node.ID)
		switch {
		case p.caller.lag[node.ID] > 0:
			wait = time.Hour
		case node.ID == p.env.Self.ID:
			wait = 0
		case !measured:
			wait = time.Minute
		}
		if wait < least {
			nearest, least = i, wait
		}
	}
	return nearest
}

func (p *poll) ask(nodes nodeSet) {
	wait, turn, valueFrom := time.Duration(0), p.turn, p.nearest(nodes)
	for i, node := range p.view.nodes {
		if !nodes.has(i) {
			continue
		}
		args, value := p.question.request(p, i, i == valueFrom)
		wait = max(wait, p.chord.RTO(node))
		p.calls.Call(node, args, value, func(result rpc.Result, err error) {
			if p.turn == turn {
				p.hear(i, result, err)
				return
			}
			p.addLag(node, -1)
			if p.writes() && err != nil {
				p.wakeLeader(p.view.nodes[0])
			}
		})
	}
	p.asked, p.open = p.asked|nodes, p.open|nodes
	p.env.After(&p.timer, min(max(wait, p.cfg.Timeouts.Min), p.cfg.Timeouts.Update/4)*time.Duration(1+min(p.ticks/4, 3)))
}

func (p *poll) hear(i int, result rpc.Result, err error) {
	p.open &^= 1 << i
	if err == nil {
		err = p.takeReply(i, result)
	}
	switch status := rpc.StatusOf(err, rpc.OK); {
	case err == nil:
		p.answered |= 1 << i
	case rpc.Transient(err), status == rpc.Full && p.view.joint, status == rpc.DiskFailed && len(p.view.nodes) > 1: // the view is about to change
		if status == rpc.OtherView && !errors.Is(p.cause, err) {
			p.findView(true)
		}
		p.cause = cmp.Or(status, rpc.NoQuorum)
	default:
		p.refused |= 1 << i
		if !p.view.quorate(p.view.all() &^ p.refused) {
			p.end(err)
			return
		}
	}
	p.advance(false)
}

func (p *poll) takeReply(i int, result rpc.Result) error {
	r, err := p.question.read(p, i, result)
	if err != nil {
		return err
	}
	p.replies[i] = r
	if r.witness {
		p.witnesses |= 1 << i
	}
	return nil
}

// advance ends the poll if it can. Until it is late, it also waits for the replies that are
// worth a moment: the last copies of a write, and those that may settle a difference.
func (p *poll) advance(late bool) {
	v := p.view
	// A corrupt copy may have lost its version, and counts only if no other is left to ask.
	sound := p.answered & v.where(func(i int) bool { return !p.replies[i].head.Corrupt })
	quorate := v.quorate(sound) || v.quorate(p.answered) && p.open == 0 && p.asked == v.all()
	settled := quorate && p.question.settled(p)
	switch {
	case p.asked != v.all() && !settled && (quorate || !v.quorate(sound|p.open)):
		p.ask(v.all() &^ p.asked)
	case !quorate:
	case late || settled && (!p.writes() || p.caller.polls > busyPolls) || p.open&^p.lagging(1) == 0:
		p.end(nil)
	default:
		p.env.Within(&p.timer, p.cfg.Timeouts.Min+min(rpc.TransferTime(p.value.Size()), p.cfg.Timeouts.Update/4))
	}
}

// tick asks every node that has no request open, and looks for another view if that may help.
func (p *poll) tick() {
	turn := p.turn
	p.ticks++
	if p.view != nil {
		p.advance(true)
	}
	switch {
	case p.turn != turn:
	case p.env.Now >= p.retry.Deadline:
		p.end(p.cause)
	case p.view == nil:
		p.env.After(&p.timer, p.cfg.Timeouts.Update/8*time.Duration(min(p.ticks, 8)))
		p.findView(p.ticks > 1)
	default:
		failed := p.asked &^ (p.open | p.answered)
		idle := p.view.all() &^ (p.open | p.answered | p.refused)
		if p.view.quorate(p.open | p.answered) {
			idle &^= p.lagging(maxLag)
		}
		p.ask(idle)
		if failed != 0 || p.ticks%4 == 0 {
			p.findView(true)
		}
	}
}

func (p *poll) end(err error) {
	p.env.Stop(&p.timer)
	p.caller.polls--
	p.abandon()
	if p.writes() && p.view != nil && p.answered|p.open != p.view.all() {
		p.wakeLeader(p.view.nodes[0]) // a copy is missing
	}
	p.done(p, err)
}

func (p *poll) abandon() {
	p.turn++
	if p.stopCensus != nil {
		p.stopCensus()
	}
	for i := range p.replies {
		if p.open.has(i) {
			p.addLag(p.view.nodes[i], 1)
		}
	}
}

func (p *poll) lagging(by int) nodeSet {
	return p.view.where(func(i int) bool { return p.caller.lag[p.view.nodes[i].ID] >= by })
}

func (p *poll) addLag(node wire.Addr, requests int) {
	p.caller.lag[node.ID] += requests * max(p.value.Size(), leastLag)
	if p.caller.lag[node.ID] == 0 {
		delete(p.caller.lag, node.ID)
	}
}
