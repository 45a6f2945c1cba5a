// The specification has no way to leave but to fail. A graceful leave has three steps: the leaver tells
// its predecessor (`leave`), which tells the successor (`relink`), which releases the leaver (`release`).
//
// Neither `leave` nor `relink` is believed. A neighbour drops the leaver only when its answer to a probe bears the
// leaving flag, and a third party cannot guess a probe's id. The same flag unlinks neighbours that leave together.
// The leaver believes a `release` that has the message id of its own `leave`.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// leaveRTOs is how many typical timeouts the three steps get, with their probes, before the leaver asks again.
	leaveRTOs = 4
	// lingerRTOs is for how many it stays after its release.
	lingerRTOs = 2
)

// Leave gives up the node's keys and unlinks it from the ring. It calls done when the node may stop: shortly after its
// release, once it knows no other member, or at the leave timeout. A repeated call joins the first.
func (n *Node) Leave(done func()) {
	l := &n.leaver
	l.waiting = append(l.waiting, done)
	if n.state == Leaving {
		if hasEnded := !l.timer.Armed(); hasEnded {
			l.finish()
		}
		return
	}
	n.stopTickers()
	n.env.Stop(&n.joiner.timer)
	l.id = n.env.Rand.Uint64()
	l.deadline = n.env.Now + n.cfg.Timeouts.Leave
	n.setState(Leaving)
	l.askToLeave()
}

// The leaver is the side of the node that leaves.
type leaver struct {
	env    *machine.Env
	tables *Tables

	id       uint64 // the message id of all three steps
	deadline time.Duration
	asked    bool // it has taken the first step before
	released bool
	timer    machine.Timer // armed until the leave has ended
	waiting  []func()      // the callers of Leave
}

// askToLeave takes the first step, and its timer repeats it until it has led to the third. It ends the leave instead if
// the node is released, alone or out of time.
func (l *leaver) askToLeave() {
	t := l.tables
	if l.released || t.alone() || l.env.Now >= l.deadline {
		l.finish()
		return
	}
	pred := t.predecessor.peer
	if pred != nil {
		m := l.env.Compose(wire.Leave, l.id, pred.Addr)
		m.Found = t.Successor()
		l.env.Send(m)
	}
	if predecessorIsNoHelp := pred == nil || l.asked; predecessorIsNoHelp {
		sendRelink(l.env, t.Successor(), t.self.Addr, l.id)
	}
	l.asked = true
	l.wait(leaveRTOs)
}

// onRelease ends the leave after a last moment, in which requests in flight are
// still passed on and other neighbours can see the flag.
func (l *leaver) onRelease(m *wire.Message) {
	awaited := l.tables.state == Leaving && l.timer.Armed() && !l.released
	if !awaited || m.MessageID != l.id {
		l.env.Drops.Add(machine.Unsolicited)
		return
	}
	l.released = true
	l.wait(lingerRTOs)
}

// wait has askToLeave run again after so many typical timeouts, or at the deadline if that is sooner.
func (l *leaver) wait(rtos time.Duration) {
	l.env.After(&l.timer, min(rtos*l.tables.peers.typicalRTO(), l.deadline-l.env.Now))
}

func (l *leaver) finish() {
	waiting := l.waiting
	l.waiting = nil
	for _, done := range waiting {
		done()
	}
}

// onLeave is the second step, at the leaver's predecessor.
func (n *Node) onLeave(m *wire.Message) {
	// The probe outlasts m.
	leaving := m.Sender
	successor := m.Found
	id := m.MessageID
	n.onceLeft(leaving, func() {
		if successor.ID == n.self.ID {
			n.sendRelease(leaving, id)
			return
		}
		n.considerSuccessor(successor)
		sendRelink(n.env, successor, leaving, id)
	})
}

// onRelink is the third step, at the leaver's successor. It comes from the leaver's
// predecessor, which is to be ours now, or else from the leaver itself.
func (n *Node) onRelink(m *wire.Message) {
	// The probes outlast m.
	sender := m.Sender
	leaving := m.Found
	id := m.MessageID
	n.onceLeft(leaving, func() {
		release := func() { n.sendRelease(leaving, id) }
		isBetter := func() bool { return n.isBetterPredecessor(sender) }
		if sender.ID != leaving.ID && n.state == Member && isBetter() {
			n.tryPredecessor(sender, isBetter, release)
		} else {
			release()
		}
	})
}

// onceLeft calls next if the node at addr has said itself that it is leaving, by when it is out of our tables. If it
// has not said so yet, it gets one probe. A node that we do not know gets none.
func (n *Node) onceLeft(addr wire.Addr, next func()) {
	switch p := n.peers.byID[addr.ID]; {
	case p == nil:
		n.env.Drops.Add(machine.Unsolicited)
	case p.left:
		next()
	default:
		n.prober.send(&probe{peer: p, done: func(*wire.Message) {
			if p.left {
				next()
			}
		}})
	}
}

func sendRelink(env *machine.Env, successor, leaving wire.Addr, id uint64) {
	m := env.Compose(wire.Relink, id, successor)
	m.Found = leaving
	env.Send(m)
}

func (n *Node) sendRelease(leaving wire.Addr, id uint64) {
	n.env.Send(n.env.Compose(wire.Release, id, leaving))
}
