package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// joining is the progress of a node that looks for its place.
//
// A join has two steps. The owner of our id + 1 answers, probes us and
// installs us as its predecessor. We then ask whether it did, and own keys only
// from that moment, so that no key ever has two owners.
type joining struct {
	timer machine.Timer
	// next is the gate to try next, and rounds how often all have been tried.
	next, rounds int
	// confirming is set during the second step.
	confirming bool
	problem    Problem
}

// An offer is the place that a join's answer gives us.
type offer struct {
	successor   *peer
	predecessor wire.Addr
	notified    bool
}

// Create starts the node.
func (n *Node) Create() { n.create() }

// create is the specification's `reset` and `create`.
func (n *Node) create() {
	n.stopTickers()
	restart := n.state != Joining
	n.predecessor = predecessor{}
	n.successors = successorList{}
	n.fingers.reset(n.self)
	n.near, n.cache.peers = nearPicks{}, nil
	if restart && n.contacts.founder {
		n.becomeMember()
		return
	}
	n.joining.next, n.joining.rounds, n.joining.problem = 0, 0, Problem{}
	n.setState(Joining)
	n.joinNextGate()
}

// joinNextGate goes round all the gates (row 7) without waiting for each to
// time out, and rests between rounds. A founder makes one round, in case the
// ring exists already, and then founds its own.
func (n *Node) joinNextGate() {
	j := &n.joining
	if j.confirming {
		n.env.After(&j.timer, n.timeouts.Update)
		return
	}
	gates := n.contacts.gates(j.rounds)
	if j.next >= len(gates) {
		if n.contacts.founder && !j.problem.Answered {
			n.becomeMember()
			return
		}
		n.joinRoundFailed(gates)
		gates = n.contacts.gates(j.rounds)
	}
	wait := min(n.timeouts.Update+n.timeouts.Update*time.Duration(j.rounds)/4, n.timeouts.UpdateMax)
	if j.next < len(gates) {
		n.join(n.peers.get(gates[j.next]))
		j.next++
		if j.next < len(gates) {
			wait /= 8
		}
	}
	n.env.After(&j.timer, n.env.Jitter(wait))
}

// join asks gate to find our successor.
func (n *Node) join(gate *peer) {
	n.lookup(request{
		kind: wire.Join, flags: wire.IsJoin, target: n.self.ID.Next(), via: gate, once: n.timeouts.Join,
		done: func(a Answer) {
			if a.Err == nil && n.state == Joining && !n.joining.confirming && a.Found.ID != n.self.ID {
				n.joining.problem = Problem{Answered: true}
				n.confirm(offer{successor: n.peers.get(a.Found), predecessor: a.Predecessor})
			}
		},
	})
}

// confirm asks the offered successor whether it has installed us.
func (n *Node) confirm(o offer) {
	j := &n.joining
	j.confirming = n.ask(&question{peer: o.successor, flags: wire.WantList, persistent: true, done: func(reply *wire.Message) {
		j.confirming = false
		if reply == nil || n.state != Joining {
			return
		}
		switch found := reply.Found; {
		case found.ID == n.self.ID:
			n.takePlace(o, reply.Successors)
		case !o.notified && (found == o.predecessor || found == o.successor.Addr):
			// Nothing has moved, so its probe or our answer went astray.
			n.notify(o.successor)
			o.notified, j.confirming = true, true
			n.env.After(&machine.Timer{Do: func() { n.confirm(o) }}, n.patience(o.successor))
		default:
			// Another node got there first. Our place is next to it.
			n.env.After(&j.timer, n.env.Jitter(n.timeouts.Update+2*n.patience(o.successor)))
			if found.ID.Between(n.self.ID, o.successor.ID) {
				n.join(n.peers.get(found))
			} else {
				n.join(o.successor)
			}
		}
	}})
}

func (n *Node) takePlace(o offer, successors []wire.Addr) {
	n.adoptSuccessors(n.peers.adopt(o.successor), successors)
	n.successors.linked = true
	// After a restart, the successor still has us for its predecessor (row 13).
	if pred := o.predecessor; !pred.IsZero() && pred.ID != n.self.ID {
		n.setPredecessor(n.peers.get(pred))
	}
	n.becomeMember()
	n.notify(n.successor())
	n.CheckPredecessor()
	n.fillFingers()
	if n.predecessor.bounded {
		n.announce(n.predecessor.bound)
	}
}

func (n *Node) becomeMember() {
	n.env.Stop(&n.joining.timer)
	n.joining.problem = Problem{}
	n.tickers.stabilize.Start()
	n.tickers.fixFingers.Start()
	n.tickers.checkPredecessor.Start()
	n.tickers.seekOtherRings.StartSlow()
	if n.alone() {
		n.tickers.seekOtherRings.SpeedUp()
	}
	n.setState(Member)
}

// onJoin is the specification's `join`: it goes on as a `find succ`.
func (n *Node) onJoin(m *wire.Message) {
	m.Type, m.ID = wire.FindSucc, m.Initiator.ID.Next()
	m.Flags |= wire.IsJoin
	n.route(m, 0)
}

// admit installs a joiner that we have just answered, unless the predecessor
// that the answer named is no longer ours: the joiner would claim too much.
func (n *Node) admit(joiner wire.Addr) {
	named := n.predecessor.peer
	if n.improves(joiner) {
		n.tryPredecessor(joiner, func() bool { return n.predecessor.peer == named }, func() {})
	}
}
