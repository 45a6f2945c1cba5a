package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The joiner looks for the node's place in a ring.
//
// A join has two steps. The owner of our id + 1 answers, probes us and
// installs us as its predecessor. We then ask whether it did, and own keys only
// from that moment, so that no key ever has two owners.
type joiner struct {
	node     *Node
	contacts *contacts

	timer machine.Timer
	// next is the seed to try next, and rounds how often all have been tried.
	next, rounds int
	// confirming is set during the second step.
	confirming bool
	// joined is set once a join has gone into the ring.
	joined  bool
	problem Problem
}

// An offer is the place that a join's answer gives us.
type offer struct {
	successor   *peer
	predecessor wire.Addr
	notified    bool
}

func (j *joiner) start() {
	j.next, j.rounds, j.joined, j.problem = 0, 0, false, Problem{}
	j.node.setState(Joining)
	j.joinNextSeed()
}

// joinNextSeed goes round all the seeds (correction 7) without waiting for each to
// time out, and rests between rounds. A founder makes one round, in case the
// ring exists already, and then founds its own.
func (j *joiner) joinNextSeed() {
	n := j.node
	if j.confirming || n.reach.Testing() {
		n.env.After(&j.timer, n.cfg.Timeouts.Update)
		return
	}
	seeds := j.contacts.round(j.rounds, n.reach.HeardOf())
	if j.next >= len(seeds) {
		if j.contacts.founder && !j.problem.Answered {
			n.becomeMember()
			return
		}
		j.roundFailed(seeds)
		seeds = j.contacts.round(j.rounds, n.reach.HeardOf())
	}
	wait := min(n.cfg.Timeouts.Update+n.cfg.Timeouts.Update*time.Duration(j.rounds)/4, n.cfg.Timeouts.UpdateMax)
	if j.next < len(seeds) {
		j.join(n.peers.get(seeds[j.next]))
		j.next++
		if j.next < len(seeds) {
			wait /= 8
		}
	}
	n.env.After(&j.timer, n.env.Jitter(wait))
}

// join asks seed to find our successor.
func (j *joiner) join(seed *peer) {
	n := j.node
	// A seed that knows the flag dials us back first. Any other goes on with the join.
	flags := wire.IsJoin | wire.Current
	if !n.reach.Passed() {
		flags |= n.reach.PrepareDialBack(seed.Addr)
	} else if j.joined {
		flags |= wire.Retried
	}
	j.joined = n.reach.Passed()
	n.lookups.start(request{
		kind: wire.Join, flags: flags, target: n.self.ID.Next(), via: seed, once: n.cfg.Timeouts.Join,
		done: func(a Answer) {
			if a.Err == nil && n.state == Joining && !j.confirming && a.Found.ID != n.self.ID {
				j.problem = Problem{Answered: true}
				j.confirm(offer{successor: n.peers.get(a.Found), predecessor: a.Predecessor})
			}
		},
	})
}

// awaitsSeeds reports whether the seeds get a round before the node joins a ring that has probed it. That
// ring may only remember the last node at this address, and its store would be this node's for good.
func (j *joiner) awaitsSeeds(offered wire.StoreID) bool {
	return j.node.store.Adopts(offered) && !j.contacts.founder && j.rounds == 0
}

// confirm asks the offered successor whether it has installed us.
func (j *joiner) confirm(o offer) {
	n := j.node
	j.confirming = n.prober.send(&probe{peer: o.successor, flags: wire.WantList, persistent: true, done: func(reply *wire.Message) {
		j.confirming = false
		if reply == nil || n.state != Joining {
			return
		}
		switch found := reply.Found; {
		case found.ID == n.self.ID:
			j.takePlace(o, reply.Successors)
		case !o.notified && (found == o.predecessor || found == o.successor.Addr):
			// Nothing has moved, so its probe or our answer went astray.
			n.notify(o.successor)
			o.notified, j.confirming = true, true
			n.env.After(&machine.Timer{Do: func() { j.confirm(o) }}, n.peers.rto(o.successor))
		default:
			// Another node got there first. Our place is next to it.
			n.env.After(&j.timer, n.env.Jitter(n.cfg.Timeouts.Update+2*n.peers.rto(o.successor)))
			if found.ID.Between(n.self.ID, o.successor.ID) {
				j.join(n.peers.get(found))
			} else {
				j.join(o.successor)
			}
		}
	}})
}

func (j *joiner) takePlace(o offer, successors []wire.Addr) {
	n := j.node
	n.adoptStore(n.peers.adopt(o.successor))
	n.adoptSuccessors(n.peers.adopt(o.successor), successors)
	n.successors.linked = true
	// After a restart, the successor still has us for its predecessor (correction 13).
	if pred := o.predecessor; !pred.IsZero() && pred.ID != n.self.ID {
		n.setPredecessor(n.peers.get(pred))
	}
	n.becomeMember()
	n.notify(n.successor())
	n.CheckPredecessor()
	n.fixer.fill()
	if n.predecessor.bounded {
		n.announce(n.predecessor.bound)
	}
}

// Problem is what a joining node knows of why it is not a member yet.
type Problem struct {
	// Silent lists the seeds of the last round, if it brought no answer.
	Silent []wire.Addr
	// OtherStores lists those that are in the ring of another store instead.
	OtherStores []OtherStore
	// Answered is set if the ring has answered a join in this round.
	Answered bool
	// Seed refused a join because of an address. Either it calls itself
	// CallsItself, or it saw the join come from SeesUsAt.
	Seed, CallsItself, SeesUsAt wire.Addr
	// Barred is set if the ring has answered, but the node has failed its test. Package reach knows why.
	Barred bool
	// Full is set if the members that a client has found serve no more clients.
	Full bool
}

func (j *joiner) roundFailed(seeds []wire.Addr) {
	n := j.node
	j.next = 0
	if j.problem.Answered {
		j.problem.Answered = false
		return
	}
	j.rounds++
	n.recordFailures(seeds)
	n.reach.RoundFailed(j.rounds)
	n.askWhySilent(seeds)
	n.Publish(Event{Kind: JoinFailed})
}

// refused records why a ring that has answered cannot have the node, and rests before the next round.
func (j *joiner) refused(p Problem) {
	p.Answered = true
	j.problem = p
	j.node.env.After(&j.timer, j.node.env.Jitter(j.node.cfg.Timeouts.UpdateMax))
	j.node.Publish(Event{Kind: JoinFailed})
}

func (n *Node) startJoining() { n.joiner.start() }

func (j *joiner) stop() {
	j.node.env.Stop(&j.timer)
	j.problem = Problem{}
}

func (j *joiner) joinAfterTest(member wire.Addr) {
	n := j.node
	j.problem = Problem{Answered: true}
	n.env.After(&j.timer, n.env.Jitter(n.cfg.Timeouts.Update))
	j.join(n.peers.get(member))
}

func (j *joiner) onMisaddressed(m *wire.Message) {
	n := j.node
	l := n.lookups.open[m.MessageID]
	if l == nil || l.kind != wire.Join && l.kind != wire.Dial || !n.outside() {
		n.env.Drops.Add(machine.Unsolicited)
		return
	}
	p := &j.problem
	p.Seed, p.CallsItself, p.SeesUsAt = l.via.Addr, wire.Addr{}, wire.Addr{}
	if m.Sender.ID != l.via.ID {
		p.CallsItself = m.Sender
	}
	if m.Found.ID != n.self.ID {
		p.SeesUsAt = m.Found
	}
	n.lookups.finish(l, Answer{Err: ErrNoAnswer})
	n.Publish(Event{Kind: JoinFailed})
}
