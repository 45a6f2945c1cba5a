package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Problem is what a joining node knows of why it is not a member yet.
type Problem struct {
	// Silent lists the seeds of the last round, if it brought no answer.
	Silent []wire.Addr
	// Answered is set if the ring has answered a join in this round.
	Answered bool
	// Seed refused a join because of an address. Either it calls itself
	// CallsItself, or it saw the join come from SeesUsAt.
	Seed, CallsItself, SeesUsAt wire.Addr
}

func (j *joiner) roundFailed(seeds []wire.Addr) {
	n := j.node
	j.next = 0
	if j.problem.Answered {
		j.problem.Answered = false
		return
	}
	j.rounds++
	j.problem.Silent = slices.Clone(seeds)
	n.publish(Event{Kind: JoinFailed})
}

func (j *joiner) onMisaddressed(m *wire.Message) {
	n := j.node
	l := n.lookups.open[m.MessageID]
	if l == nil || l.kind != wire.Join || n.state != Joining {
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
	n.publish(Event{Kind: JoinFailed})
}
