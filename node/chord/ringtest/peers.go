package ringtest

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
	members []Spot // sorted, the real node included
	Silent  map[Spot]bool
	Latency map[Spot]time.Duration
	// Predecessors overrides what a peer says when it is probed.
	Predecessors map[Spot]Spot
	// Departing peers set the leaving flag, and listless ones send no successors.
	Departing, Listless map[Spot]bool
	// Lose picks requests that are acknowledged but never answered.
	Lose func(*wire.Message) bool
	// Restarted makes the ring remember a joiner from an earlier life.
	Restarted bool
}

func newPeers(members []Spot) peers {
	return peers{
		members: slices.Sorted(slices.Values(members)),
		Silent:  map[Spot]bool{}, Latency: map[Spot]time.Duration{}, Predecessors: map[Spot]Spot{},
		Departing: map[Spot]bool{}, Listless: map[Spot]bool{},
		Lose: func(*wire.Message) bool { return false },
	}
}

// Routed matches the lookups that travel through the ring, joins aside.
func Routed(m *wire.Message) bool {
	if m.Type == wire.FindPred {
		return !chord.IsProbe(m)
	}
	return m.Type == wire.FindSucc
}

func (p *peers) Add(s Spot) {
	p.members = append(p.members, s)
	slices.Sort(p.members)
}

// Kill silences nodes, and closes the scripted ring over them.
func (p *peers) Kill(spots ...Spot) {
	for _, s := range spots {
		p.Silent[s] = true
	}
	p.members = slices.DeleteFunc(p.members, func(s Spot) bool { return slices.Contains(spots, s) })
}

func (p *peers) RoundTrip(s Spot) time.Duration { return cmp.Or(p.Latency[s], 10*time.Millisecond) }

func (p *peers) ownerIndex(id ring.ID) int {
	return max(0, slices.IndexFunc(p.members, func(s Spot) bool { return !s.ID().Less(id) }))
}

func (p *peers) Owner(id ring.ID) Spot { return p.members[p.ownerIndex(id)] }

// Before returns the last member that precedes id.
func (p *peers) Before(id ring.ID) Spot {
	return p.members[(p.ownerIndex(id)+len(p.members)-1)%len(p.members)]
}

// Answers returns what comes back for one message of the node's.
func (p *peers) Answers(m *wire.Message) []*wire.Message {
	to := SpotOf(m.Destination)
	if p.Silent[to] {
		return nil
	}
	var all []*wire.Message
	if m.Flags.Has(wire.NeedsAck) {
		all = append(all, Response(wire.Ack, to, m))
	}
	if m.Initiator != m.Sender || p.Lose(m) {
		return all
	}
	if reply := p.reply(m); reply != nil && reply.Sender != m.Initiator && !p.Silent[SpotOf(reply.Sender)] {
		if m.Flags.Has(wire.WantList) && !p.Listless[SpotOf(reply.Sender)] {
			reply.Successors = p.listOf(SpotOf(reply.Sender))
		}
		all = append(all, reply)
	}
	return all
}

func (p *peers) reply(m *wire.Message) *wire.Message {
	switch to := SpotOf(m.Destination); {
	case chord.IsProbe(m):
		reply := Response(wire.Pred, to, m)
		reply.Found = cmp.Or(p.Predecessors[to], p.Before(to.ID())).Addr()
		return reply
	case m.Type == wire.FindPred:
		return Response(wire.Pred, p.Before(m.ID.Next()), m)
	case m.Type == wire.FindSucc, m.Type == wire.Join:
		reply := Response(wire.Succ, p.Owner(m.ID), m)
		reply.Predecessor = p.Before(m.ID).Addr()
		if m.Type == wire.Join && !p.Restarted {
			reply.Predecessor = p.Before(m.Initiator.ID).Addr()
		}
		return reply
	}
	return nil
}

func (p *peers) listOf(s Spot) []wire.Addr {
	var list []wire.Addr
	for range len(p.members) - 1 {
		s = p.Owner(s.ID().Next())
		list = append(list, s.Addr())
	}
	return list
}

// Response returns an ack for m, or a reply in which from names itself.
func Response(kind wire.Type, from Spot, m *wire.Message) *wire.Message {
	return &wire.Message{
		Type: kind, MessageID: m.MessageID,
		Initiator: from.Addr(), Sender: from.Addr(), Destination: m.Sender, Found: from.Addr(),
	}
}
