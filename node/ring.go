package node

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/walk"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// RingState is what one walk round the ring saw. Neither slice is nil.
type RingState struct {
	// OK is true when there are no Problems.
	OK bool `json:"ok"`
	// Nodes are the nodes that answered, in successor order from the start of the walk.
	Nodes []Peer `json:"nodes"`
	// Problems has one sentence for each fault, in the order met.
	Problems []string `json:"problems"`
}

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

// BrokenLink is a successor pointer that does not hold.
type BrokenLink struct {
	From Peer `json:"from"`
	// To is From itself if that has no successor that answers.
	To      Peer   `json:"to"`
	Problem string `json:"problem"`
}

// Survey is a picture of the ring, drawn mostly from successor lists. Neither slice is nil.
type Survey struct {
	// Nodes is in ring order from the surveying node, or its home. Most are known only by another's word.
	Nodes  []Peer       `json:"nodes"`
	Broken []BrokenLink `json:"broken"`
	// Complete is false if the survey did not get round the ring.
	Complete bool `json:"complete"`
	// Asked counts the other nodes that were asked.
	Asked int `json:"asked"`

	round int
}

// Survey is a cheap Ring: it asks about one node per successor list, and checks only the links
// into those. Given the previous survey, or the zero one, it checks the links that were broken
// then and the next share of the rest, so that a steady ring has each checked within 16 surveys.
func (n *Node) Survey(ctx context.Context, previous Survey) (Survey, error) {
	start, err := n.entry()
	if err != nil {
		return Survey{}, err
	}
	before := walk.Picture{Round: previous.round}
	for _, p := range previous.Nodes {
		before.Nodes = append(before.Nodes, p.addr())
	}
	for _, link := range previous.Broken {
		before.Broken = append(before.Broken, walk.Link{To: link.To.addr()})
	}
	p, err := walk.Survey(ctx, start, before, n.neighbours)
	if err != nil {
		return Survey{}, err
	}
	s := Survey{Nodes: peersAt(p.Nodes), Broken: []BrokenLink{}, Complete: p.Complete, Asked: p.Asked, round: p.Round}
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
