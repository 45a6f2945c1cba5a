package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Problem is what a joining node knows of why it is not a member yet.
type Problem struct {
	// Silent lists the gates of the last round, if it brought no answer.
	Silent []wire.Addr
	// Answered is set if the ring has answered a join in this round.
	Answered bool
	// Gate refused a join because of an address. Either it calls itself
	// CallsItself, or it saw the join come from SeesUsAt.
	Gate, CallsItself, SeesUsAt wire.Addr
}

// Problem returns the zero Problem for a member.
func (n *Node) Problem() Problem { return n.joining.problem }

func (n *Node) joinRoundFailed(gates []wire.Addr) {
	j := &n.joining
	j.next = 0
	if j.problem.Answered {
		j.problem.Answered = false
		return
	}
	j.rounds++
	j.problem.Silent = slices.Clone(gates)
	n.observe(Event{Kind: JoinFailed})
}

// RefuseJoin tells a joiner why its join is dropped: it was not addressed to
// our id, or it came from source and not from its sender.
func (n *Node) RefuseJoin(join *wire.Message, source wire.Addr) {
	m := n.env.Compose(wire.Misaddressed, join.MessageID, wire.Addr{ID: join.Sender.ID, Endpoint: source.Endpoint})
	m.Found = source
	n.env.Send(m)
}

func (n *Node) onMisaddressed(m *wire.Message) {
	l := n.lookups.open[m.MessageID]
	if l == nil || l.kind != wire.Join || n.state != Joining {
		n.env.Drops.Add(machine.Unsolicited)
		return
	}
	p := &n.joining.problem
	p.Gate, p.CallsItself, p.SeesUsAt = l.via.Addr, wire.Addr{}, wire.Addr{}
	if m.Sender.ID != l.via.ID {
		p.CallsItself = m.Sender
	}
	if m.Found.ID != n.self.ID {
		p.SeesUsAt = m.Found
	}
	n.finish(l, Answer{Err: ErrNoAnswer})
	n.observe(Event{Kind: JoinFailed})
}
