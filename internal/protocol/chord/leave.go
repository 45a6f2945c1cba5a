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
type leaving struct {
	id       uint64 // of all three steps
	deadline time.Duration
	asked    bool
	released bool
	timer    machine.Timer
	waiting  []func()
}

// Leave gives up the node's keys and unlinks it from the ring. It calls done
// when the node may stop: once it is released, or at the leave timeout.
func (n *Node) Leave(done func()) {
	l := &n.leaving
	l.waiting = append(l.waiting, done)
	if n.state == Leaving {
		if !l.timer.Armed() {
			n.finishLeave()
		}
		return
	}
	n.stopTickers()
	n.env.Stop(&n.joining.timer)
	l.id, l.deadline = n.env.Rand.Uint64(), n.env.Now+n.timeouts.Leave
	l.timer.Do = n.askToLeave
	n.setState(Leaving)
	n.askToLeave()
}

// askToLeave takes the first step, and repeats it until it has led to the third.
func (n *Node) askToLeave() {
	l := &n.leaving
	if l.released || n.alone() || n.env.Now >= l.deadline {
		n.finishLeave()
		return
	}
	pred := n.predecessor.peer
	if pred != nil {
		m := n.env.Compose(wire.Leave, l.id, pred.Addr)
		m.Found = n.Successor()
		n.env.Send(m)
	}
	if pred == nil || l.asked {
		n.relink(n.Successor(), n.self.Addr, l.id) // the predecessor is no help
	}
	l.asked = true
	n.env.After(&l.timer, min(4*n.patience(n.self), l.deadline-n.env.Now))
}

func (n *Node) finishLeave() {
	waiting := n.leaving.waiting
	n.leaving.waiting = nil
	for _, done := range waiting {
		done()
	}
}

func (n *Node) relink(successor, leaver wire.Addr, id uint64) {
	m := n.env.Compose(wire.Relink, id, successor)
	m.Found = leaver
	n.env.Send(m)
}

// onLeave is the second step, at the leaver's predecessor.
func (n *Node) onLeave(m *wire.Message) {
	leaver, successor, id := m.Sender, m.Found, m.MessageID
	n.onceLeft(leaver, func() {
		if successor.ID == n.self.ID {
			n.release(leaver, id)
			return
		}
		n.considerSuccessor(successor)
		n.relink(successor, leaver, id)
	})
}

// onRelink is the third step, at the leaver's successor.
func (n *Node) onRelink(m *wire.Message) {
	pred, leaver, id := m.Sender, m.Found, m.MessageID
	n.onceLeft(leaver, func() {
		release := func() { n.release(leaver, id) }
		if pred.ID == leaver.ID || n.state != Member || !n.improves(pred) {
			release()
		} else {
			n.tryPredecessor(pred, func() bool { return n.improves(pred) }, release)
		}
	})
}

func (n *Node) release(leaver wire.Addr, id uint64) {
	n.env.Send(n.env.Compose(wire.Release, id, leaver))
}

// onceLeft calls then if the node at addr says itself that it is leaving, by
// when it is out of our tables.
func (n *Node) onceLeft(addr wire.Addr, then func()) {
	switch p := n.peers.byID[addr.ID]; {
	case p == nil:
		n.env.Drops.Add(machine.Unsolicited)
	case p.left:
		then()
	default:
		n.ask(&question{peer: p, done: func(*wire.Message) {
			if p.left {
				then()
			}
		}})
	}
}

// onRelease ends the leave after a last moment, in which requests in flight are
// still passed on and other neighbours can see the flag.
func (n *Node) onRelease(m *wire.Message) {
	l := &n.leaving
	if n.state != Leaving || m.MessageID != l.id || l.released || !l.timer.Armed() {
		n.env.Drops.Add(machine.Unsolicited)
		return
	}
	l.released = true
	n.env.After(&l.timer, min(2*n.patience(n.self), l.deadline-n.env.Now))
}
