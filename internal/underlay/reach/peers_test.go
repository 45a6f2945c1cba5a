package reach_test

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// peers plays every other node. They know the true ring, acknowledge what they
// are sent, answer the node's own requests and ignore extensions.
type peers struct {
	members []spot // sorted, the real node included
	silent  map[spot]bool
	latency map[spot]time.Duration
	// lose picks requests that are acknowledged but never answered.
	lose func(*wire.Message) bool
}

func newPeers(members []spot) peers {
	return peers{
		members: slices.Sorted(slices.Values(members)),
		silent:  map[spot]bool{}, latency: map[spot]time.Duration{},
		lose: func(*wire.Message) bool { return false },
	}
}

// kill silences nodes, and closes the scripted ring over them.
func (p *peers) kill(spots ...spot) {
	for _, s := range spots {
		p.silent[s] = true
	}
	p.members = slices.DeleteFunc(p.members, func(s spot) bool { return slices.Contains(spots, s) })
}

func (p *peers) roundTrip(s spot) time.Duration { return cmp.Or(p.latency[s], 10*time.Millisecond) }

func (p *peers) ownerIndex(id ring.ID) int {
	return max(0, slices.IndexFunc(p.members, func(s spot) bool { return !s.id().Less(id) }))
}

func (p *peers) owner(id ring.ID) spot { return p.members[p.ownerIndex(id)] }

// before returns the last member that precedes id.
func (p *peers) before(id ring.ID) spot {
	return p.members[(p.ownerIndex(id)+len(p.members)-1)%len(p.members)]
}

// answers returns what comes back for one message of the node's.
func (p *peers) answers(m *wire.Message) []*wire.Message {
	to := spotOf(m.Destination)
	if p.silent[to] {
		return nil
	}
	var all []*wire.Message
	if m.Flags.Has(wire.NeedsAck) {
		all = append(all, response(wire.Ack, to, m))
	}
	if m.Initiator != m.Sender || p.lose(m) {
		return all
	}
	if reply := p.reply(m); reply != nil && reply.Sender != m.Initiator && !p.silent[spotOf(reply.Sender)] {
		if m.Flags.Has(wire.WantList) {
			reply.Successors = p.listOf(spotOf(reply.Sender))
		}
		all = append(all, reply)
	}
	return all
}

func (p *peers) reply(m *wire.Message) *wire.Message {
	switch to := spotOf(m.Destination); {
	case chord.IsProbe(m):
		reply := response(wire.Pred, to, m)
		reply.Found = p.before(to.id()).addr()
		return reply
	case m.Type == wire.FindPred:
		return response(wire.Pred, p.before(m.ID.Next()), m)
	case m.Type == wire.FindSucc, m.Type == wire.Join:
		reply := response(wire.Succ, p.owner(m.ID), m)
		reply.Predecessor = p.before(m.ID).addr()
		if m.Type == wire.Join {
			reply.Predecessor = p.before(m.Initiator.ID).addr()
		}
		return reply
	}
	return nil
}

func (p *peers) listOf(s spot) []wire.Addr {
	var list []wire.Addr
	for range len(p.members) - 1 {
		s = p.owner(s.id().Next())
		list = append(list, s.addr())
	}
	return list
}

// response returns an ack for m, or a reply in which from names itself.
func response(kind wire.Type, from spot, m *wire.Message) *wire.Message {
	return &wire.Message{
		Type: kind, MessageID: m.MessageID,
		Initiator: from.addr(), Sender: from.addr(), Destination: m.Sender, Found: from.addr(),
	}
}
