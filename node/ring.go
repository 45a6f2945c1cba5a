package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/walk"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Ring walks the successor pointers from this node until they lead back to it, and reports each
// broken link, a loop that leaves this node out, and a second lap. It takes one round trip per
// node and is no snapshot: a ring that changes meanwhile may show faults that heal by themselves.
//
// A client walks from its home. A broken ring is a result, not an error. A node that is
// still joining returns ErrNotMember.
func (n *Node) Ring(ctx context.Context) (RingState, error) {
	start, err := n.entry()
	if err != nil {
		return RingState{}, err
	}
	nodes, problems, err := walk.Ring(ctx, start, n.neighbours)
	if err != nil {
		return RingState{}, err
	}
	return RingState{OK: len(problems) == 0, Nodes: peersAt(nodes), Problems: problems}, nil
}

// Survey is a cheap Ring: it asks about one node per successor list, and checks only the links
// into those. Given the previous survey, or the zero one, it checks the links that were broken
// then and the next share of the rest, so that a steady ring has each checked within 16 surveys.
func (n *Node) Survey(ctx context.Context, previous Survey) (Survey, error) {
	start, err := n.entry()
	if err != nil {
		return Survey{}, err
	}
	before := walk.Picture{Round: previous.Round}
	for _, p := range previous.Nodes {
		before.Nodes = append(before.Nodes, addrOf(p))
	}
	for _, link := range previous.Broken {
		before.Broken = append(before.Broken, walk.Link{To: addrOf(link.To)})
	}
	p, err := walk.Survey(ctx, start, before, n.neighbours)
	if err != nil {
		return Survey{}, err
	}
	s := Survey{Nodes: peersAt(p.Nodes), Broken: []BrokenLink{}, Complete: p.Complete, Asked: p.Asked, Round: p.Round}
	for _, link := range p.Broken {
		s.Broken = append(s.Broken, BrokenLink{From: peerAt(link.From), To: peerAt(link.To), Problem: link.Problem})
	}
	return s, nil
}

// entry returns the member at which a walk or a trace starts.
func (n *Node) entry() (wire.Addr, error) {
	return driver.Call(context.Background(), n.driver, handler.Control, func(done func(wire.Addr, error)) {
		switch n.state() {
		case Joining:
			done(wire.Addr{}, ErrNotMember)
		case Client:
			done(n.handler.Chord.Home(), nil)
		default:
			done(n.handler.Env.Self, nil)
		}
	})
}

func (n *Node) neighbours(ctx context.Context, addr wire.Addr) (wire.Addr, []wire.Addr, error) {
	a, err := driver.Call(ctx, n.driver, handler.User, func(done func(chord.Answer, error)) {
		n.handler.Chord.Neighbours(addr, func(a chord.Answer) { done(a, a.Err) })
	})
	return a.Found, a.Successors, n.blameHome(err)
}
