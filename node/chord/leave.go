package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A graceful leave has three steps: the leaver tells its predecessor (leave),
// which tells the successor (relink), which releases the leaver (release).
//
// None of the three is believed. A neighbour drops the leaver only when its
// answer to a probe bears the leaving flag, and a third party cannot guess a
// probe's id. The same flag unlinks neighbours that leave together.
type leaver struct {
	node *Node

	id       uint64 // of all three steps
	deadline time.Duration
	asked    bool
	released bool
	timer    machine.Timer
	waiting  []func()
}

func (l *leaver) leave(done func()) {
	n := l.node
	l.waiting = append(l.waiting, done)
	if n.state == Leaving {
		if !l.timer.Armed() {
			l.finish()
		}
		return
	}
	n.stopTickers()
	n.env.Stop(&n.joiner.timer)
	l.id, l.deadline = n.env.Rand.Uint64(), n.env.Now+n.cfg.Timeouts.Leave
	l.timer.Do = l.askToLeave
	n.setState(Leaving)
	l.askToLeave()
}

// askToLeave takes the first step, and repeats it until it has led to the third.
func (l *leaver) askToLeave() {
	n := l.node
	if l.released || n.alone() || n.env.Now >= l.deadline {
		l.finish()
		return
	}
	pred := n.predecessor.peer
	if pred != nil {
		m := n.env.Compose(wire.Leave, l.id, pred.Addr)
		m.Found = n.Successor()
		n.env.Send(m)
	}
	if pred == nil || l.asked {
		l.relink(n.Successor(), n.self.Addr, l.id) // the predecessor is no help
	}
	l.asked = true
	n.env.After(&l.timer, min(4*n.peers.rto(n.self), l.deadline-n.env.Now))
}

func (l *leaver) finish() {
	waiting := l.waiting
	l.waiting = nil
	for _, done := range waiting {
		done()
	}
}

func (l *leaver) relink(successor, leaving wire.Addr, id uint64) {
	m := l.node.env.Compose(wire.Relink, id, successor)
	m.Found = leaving
	l.node.env.Send(m)
}

// onLeave is the second step, at the leaver's predecessor.
func (l *leaver) onLeave(m *wire.Message) {
	n := l.node
	leaving, successor, id := m.Sender, m.Found, m.MessageID
	l.onceLeft(leaving, func() {
		if successor.ID == n.self.ID {
			l.release(leaving, id)
			return
		}
		n.considerSuccessor(successor)
		l.relink(successor, leaving, id)
	})
}

// onRelink is the third step, at the leaver's successor.
func (l *leaver) onRelink(m *wire.Message) {
	n := l.node
	pred, leaving, id := m.Sender, m.Found, m.MessageID
	l.onceLeft(leaving, func() {
		release := func() { l.release(leaving, id) }
		if pred.ID == leaving.ID || n.state != Member || !n.improves(pred) {
			release()
		} else {
			n.tryPredecessor(pred, func() bool { return n.improves(pred) }, release)
		}
	})
}

func (l *leaver) release(leaving wire.Addr, id uint64) {
	l.node.env.Send(l.node.env.Compose(wire.Release, id, leaving))
}

// onceLeft calls then if the node at addr says itself that it is leaving, by
// when it is out of our tables.
func (l *leaver) onceLeft(addr wire.Addr, then func()) {
	n := l.node
	switch p := n.peers.byID[addr.ID]; {
	case p == nil:
		n.env.Drops.Add(machine.Unsolicited)
	case p.left:
		then()
	default:
		n.prober.send(&probe{peer: p, done: func(*wire.Message) {
			if p.left {
				then()
			}
		}})
	}
}

// onRelease ends the leave after a last moment, in which requests in flight are
// still passed on and other neighbours can see the flag.
func (l *leaver) onRelease(m *wire.Message) {
	n := l.node
	if n.state != Leaving || m.MessageID != l.id || l.released || !l.timer.Armed() {
		n.env.Drops.Add(machine.Unsolicited)
		return
	}
	l.released = true
	n.env.After(&l.timer, min(2*n.peers.rto(n.self), l.deadline-n.env.Now))
}
