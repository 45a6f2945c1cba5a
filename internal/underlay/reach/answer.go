package reach

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// introductions is how many other members the answer to a padded dial names.
	introductions = 4
	// otherDialers is how many of those are asked to dial back.
	otherDialers = 2
	// dialSlack is by how much a padded dial may have shrunk on arrival. The inlet rewrites two
	// of its addresses, and an IPv4 address is 12 bytes shorter than an IPv6 one.
	dialSlack = 2 * 12
)

// onDial is the member's side of a dial, which comes from the dialling node or is forwarded by a member. Either way its
// initiator is the address that it first came from. Its ID is the id that the dialling node goes by, which may be that
// of another address.
func (r *Reach) onDial(dial *wire.Message) {
	if !r.node.Store().Admits(dial.Store) {
		r.refuseOtherStore(dial)
		return
	}
	if r.isLastSurvivor() && dial.Flags.Has(wire.Newcomer) {
		// Every other node may be dead, which is no reason to keep a newcomer out.
		r.node.FoundRing()
	}
	if r.node.State() != chord.Member {
		r.env.Drops.Add(machine.NotMember)
		return
	}
	if forwarded := dial.Sender != dial.Initiator; forwarded {
		r.dialBack(dial)
		return
	}

	// The source may be forged, so only a padded dial draws more than one short answer.
	if padded := dial.Size() >= chord.DialSize-dialSlack; !padded {
		r.answer(dial, nil)
		return
	}
	others := r.Introduce(dial.Initiator, introductions)
	r.answer(dial, others)
	if dial.Flags.Has(wire.DialBack) {
		r.dialBack(dial)
		for _, other := range others[:min(len(others), otherDialers)] {
			r.forwardDial(dial, other)
		}
	}
}

// isLastSurvivor reports whether the node has lost its ring, and has since tried all its contacts in vain.
func (r *Reach) isLastSurvivor() bool {
	return r.node.State() == chord.Joining && r.wasMember && r.node.FailedRounds() > 0
}

// refuseOtherStore shows our store to a node of another, and nothing more. Behind a NAT, that
// node could not learn why it is refused by probing us.
func (r *Reach) refuseOtherStore(dial *wire.Message) {
	r.env.Drops.Add(machine.OtherStore)
	r.answer(dial, nil)
	r.node.Publish(chord.Event{Kind: chord.RefusedOtherStore, Peer: dial.Initiator, Store: dial.Store})
}

// answer tells the dialling node where we see it, what store we have, and of some other members.
func (r *Reach) answer(dial *wire.Message, others []wire.Addr) {
	m := r.composeObserved(dial)
	m.Store = r.node.Store()
	m.Successors = append(m.Successors, others...)
	r.env.Send(m)
}

// dialBack writes to the dialling node from a port that it has never written to.
func (r *Reach) dialBack(dial *wire.Message) {
	m := r.composeObserved(dial)
	m.Flags = wire.DialBack
	r.env.SendFromSidePort(m)
}

func (r *Reach) composeObserved(dial *wire.Message) *wire.Message {
	dialler := wire.Addr{ID: dial.ID, Endpoint: dial.Initiator.Endpoint}
	m := r.env.Compose(wire.Observed, dial.MessageID, dialler)
	m.Found = dial.Initiator
	return m
}

// forwardDial asks another member to dial back.
func (r *Reach) forwardDial(dial *wire.Message, member wire.Addr) {
	m := r.env.Compose(wire.Dial, dial.MessageID, member)
	m.Initiator = dial.Initiator
	m.ID = dial.ID
	m.Retransmit = 1 // it has been forwarded once
	r.env.Send(m)
}

// Introduce returns up to count random members that can serve a dial or a client, other than to.
func (r *Reach) Introduce(to wire.Addr, count int) []wire.Addr {
	return r.sample(r.node.LivePeers().SpeakingEveryType(to).Addrs(), count)
}
