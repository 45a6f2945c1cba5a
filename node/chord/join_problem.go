// A node that cannot join keeps trying, and records here what it knows of the reason.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Problem is what a node that is in no ring knows of why not.
type Problem struct {
	// Silent lists the contacts of the last round, if it brought no answer.
	// They are down, unreachable, or no members yet.
	Silent []wire.Addr
	// OtherStores lists the contacts that are in the ring of another store instead.
	OtherStores []OtherStore
	// Answered is set if the ring has answered a join or a test in this round. Such a round does not count as failed,
	// and a founder does not found a ring after it.
	Answered bool

	// Seed is a member that has refused the node, for a reason in the next three fields.
	Seed wire.Addr
	// CallsItself is the address that the seed goes by, if that is not the one configured for it.
	CallsItself wire.Addr
	// SeesUsAt is where the seed saw the join come from, if that is not the node's address.
	// The node's ip is wrong, or its traffic is translated on the way.
	SeesUsAt wire.Addr
	// Barred is set if the node has failed the test of whether it can be a member. Package reach knows why.
	Barred bool

	// Full is set if the members that a client has found serve no more clients.
	Full bool
}

// An OtherStore is a node that is kept out, and the store of its ring.
type OtherStore struct {
	Peer  wire.Addr
	Store wire.StoreID
}

// Problem returns why the node is in no ring. It is zero for a member.
func (n *Node) Problem() Problem { return n.joiner.problem }

// recordFailures sorts the contacts of a failed round into the silent ones and those of another store.
func (j *joiner) recordFailures(tried []wire.Addr) {
	problem := &j.problem
	problem.Silent = nil
	problem.OtherStores = nil
	for _, addr := range tried {
		if store, ok := j.doorkeeper.otherStoreAt(addr); ok {
			problem.OtherStores = append(problem.OtherStores, OtherStore{Peer: addr, Store: store})
		} else {
			problem.Silent = append(problem.Silent, addr)
		}
	}
}

// refused records why a ring that has answered cannot have the node, and rests before the next round.
func (j *joiner) refused(p Problem) {
	p.Answered = true
	j.problem = p
	j.env.After(&j.timer, j.env.Jitter(j.cfg.Timeouts.UpdateMax))
	j.events.publish(Event{Kind: JoinFailed})
}

// onMisaddressed takes a member's refusal of our join or dial, and records which address was wrong.
// It counts only with the message id of a request that is still open.
func (j *joiner) onMisaddressed(m *wire.Message) {
	l := j.lookups.open[m.MessageID]
	refusable := l != nil && (l.kind == wire.Join || l.kind == wire.Dial)
	if !refusable || !j.tables.outside() {
		j.env.Drops.Add(machine.Unsolicited)
		return
	}
	problem := &j.problem
	problem.Seed = l.via.Addr
	problem.CallsItself = wire.Addr{}
	problem.SeesUsAt = wire.Addr{}
	if m.Sender.ID != l.via.ID {
		problem.CallsItself = m.Sender
	}
	if m.Found.ID != j.tables.self.ID {
		problem.SeesUsAt = m.Found
	}
	j.lookups.finish(l, Answer{Err: ErrNoAnswer})
	j.events.publish(Event{Kind: JoinFailed})
}
