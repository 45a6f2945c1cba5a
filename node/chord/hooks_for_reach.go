// Finding out about NAT is no part of Chord, and lives in package reach. This file is the seam
// between the two: what the ring asks of that package, and the methods that exist only for that package's sake.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Reach tests whether other nodes can reach this one, and so whether it may be a member.
type Reach interface {
	// Handle acts on a `dial` or an `observed`.
	Handle(m *wire.Message)
	// Test begins a test at a member, and Testing reports whether one is running.
	Test(member wire.Addr)
	Testing() bool
	// Passed reports whether the node may join untested, and ForgetPass ends that.
	Passed() bool
	ForgetPass()
	// PrepareDialBack returns the flags with which a join begins a test at seed.
	PrepareDialBack(seed wire.Addr) wire.Flags
	// RoundFailed is told that nobody has answered a round of joins. It may change the node's address.
	RoundFailed(round int)
	// HeardOf returns the members that tests have brought word of.
	HeardOf() []wire.Addr
	// Home returns the member that serves this client, or the zero address.
	Home() wire.Addr
}

// alwaysReachable is the Reach of a node that was given none. It tests nothing.
type alwaysReachable struct{}

func (alwaysReachable) Handle(*wire.Message)                 {}
func (alwaysReachable) Test(wire.Addr)                       {}
func (alwaysReachable) Testing() bool                        { return false }
func (alwaysReachable) Passed() bool                         { return true }
func (alwaysReachable) ForgetPass()                          {}
func (alwaysReachable) PrepareDialBack(wire.Addr) wire.Flags { return 0 }
func (alwaysReachable) RoundFailed(int)                      {}
func (alwaysReachable) HeardOf() []wire.Addr                 { return nil }
func (alwaysReachable) Home() wire.Addr                      { return wire.Addr{} }

// SetReach gives the node its Reach, before Create. Without one, the node takes itself to be reachable.
func (n *Node) SetReach(reach Reach) {
	n.reach = reach
	n.joiner.reach = reach
	n.merger.reach = reach
	n.doorkeeper.reach = reach
}

// DialSize is the size to which a dial is padded: a third of all that it can draw. See Amplification.
const DialSize = 320

// A Dial is an open `dial` of this node's, or a `join` that asks to be dialled back. The ring keeps
// dials among its own lookups, since a join may be answered either as a join or as a dial.
type Dial struct {
	Member        wire.Addr
	SentAt        time.Duration
	WantsDialBack bool
}

// SendDial sends one `dial`. It calls done at EndDial. It calls it with an error instead if that does not come in time,
// if the member replies `misaddressed`, or if too many lookups are open.
func (n *Node) SendDial(member wire.Addr, flags wire.Flags, done func(Answer)) {
	n.lookups.start(request{
		kind:   wire.Dial,
		flags:  flags,
		target: n.self.ID,
		via:    n.peers.get(member),
		once:   n.cfg.Timeouts.Succ,
		done:   done,
	})
}

// OpenDial returns the open dial with a message id, if there is one.
func (n *Node) OpenDial(id uint64) (dial Dial, ok bool) {
	l := n.lookups.open[id]
	if l == nil || !l.isDial() {
		return Dial{}, false
	}
	return Dial{Member: l.via.Addr, SentAt: l.startedAt, WantsDialBack: l.flags.Has(wire.DialBack)}, true
}

// AcceptDialAnswer records the store and the round trip that the answer to an open dial shows.
// It reports false if the member is one that this node keeps out.
func (n *Node) AcceptDialAnswer(answer *wire.Message) bool {
	l := n.lookups.open[answer.MessageID]
	if !n.doorkeeper.vetDialled(l.via, answer) {
		return false
	}
	n.peers.measure(l.via, n.env.Now-l.startedAt) // a client's first sample for its timeouts
	return true
}

// EndDial gives an open dial its answer.
func (n *Node) EndDial(id uint64, answer Answer) { n.lookups.finish(n.lookups.open[id], answer) }

// SetSelf changes the address of a node that is no member. The node may have
// known the new one as a peer's, and then forgets that peer.
func (n *Node) SetSelf(self wire.Addr) {
	if self == n.env.Self {
		return
	}
	n.env.SetSelf(self)
	n.self.Addr = self
	delete(n.peers.byID, self.ID)
	n.Publish(Event{Kind: AddressChanged, Peer: self})
	n.prober.cancel(self.ID) // a node must not probe itself
}

// BecomeJoiner has a client, which has passed a test at last, look for its place in the ring.
func (n *Node) BecomeJoiner() {
	n.reset()
	n.startJoining()
}

// JoinThrough has a joiner, which has just passed a test, join at once through the member that tested it.
func (n *Node) JoinThrough(member wire.Addr) { n.joiner.joinAfterTest(member) }

// JoinRefused records why a ring that has answered cannot have the node. The joiner rests, and then tries again.
func (n *Node) JoinRefused(problem Problem) { n.joiner.refused(problem) }

// FailedRounds returns how many rounds of its contacts a joiner has made with no answer.
func (n *Node) FailedRounds() int { return n.joiner.rounds }

// FoundRing has a joiner give up looking for a ring, and be the only member of a new one.
func (n *Node) FoundRing() { n.becomeMember() }

// HomeChanged is told that home serves this client now or, if it is zero, that no member does. It clears the node's
// Problem. The node remembers a home as a way into the ring, and adopts its store if it needs one.
func (n *Node) HomeChanged(home wire.Addr) {
	n.joiner.problem = Problem{}
	if !home.IsZero() {
		n.wasInRing = true
		n.contacts.remember(home, n.env.Rand)
		n.doorkeeper.adoptStore(n.peers.get(home))
	}
	n.Publish(Event{Kind: HomeChanged, Peer: home})
}

// RecordFailedRound puts in the node's Problem the members at which a client has found no home. full is set if some
// have answered, but serve no more clients.
func (n *Node) RecordFailedRound(tried []wire.Addr, full bool) {
	n.joiner.recordFailures(tried)
	n.joiner.problem.Full = full
}

// AskWhySilent probes a few of the members that have ignored a client, in case they must be kept out.
func (n *Node) AskWhySilent(silent []wire.Addr) { n.doorkeeper.askWhySilent(silent) }
