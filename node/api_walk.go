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
	start, err := n.firstMember()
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
	start, err := n.firstMember()
	if err != nil {
		return Survey{}, err
	}
	picture, err := walk.Survey(ctx, start, pictureOf(previous), n.neighbours)
	if err != nil {
		return Survey{}, err
	}
	return Survey{
		Nodes:    peersAt(picture.Nodes),
		Broken:   convertEach(picture.Broken, brokenLinkOf),
		Complete: picture.Complete,
		Asked:    picture.Asked,
		Round:    picture.Round,
	}, nil
}

// pictureOf returns as much of a survey as the next one needs.
func pictureOf(survey Survey) walk.Picture {
	picture := walk.Picture{Round: survey.Round}
	for _, peer := range survey.Nodes {
		picture.Nodes = append(picture.Nodes, addrOf(peer))
	}
	for _, link := range survey.Broken {
		picture.Broken = append(picture.Broken, walk.Link{To: addrOf(link.To)})
	}
	return picture
}

func brokenLinkOf(link walk.Link) BrokenLink {
	return BrokenLink{From: peerAt(link.From), To: peerAt(link.To), Problem: link.Problem}
}

// firstMember returns the member at which a walk or a trace starts: this node or, at a client, its home.
// While the node is Joining there is none, and the error is ErrNotMember.
func (n *Node) firstMember() (wire.Addr, error) {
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

// neighbours asks the node at addr for its predecessor and its successor list.
func (n *Node) neighbours(ctx context.Context, addr wire.Addr) (predecessor wire.Addr, successors []wire.Addr, err error) {
	answer, err := driver.Call(ctx, n.driver, handler.User, func(done func(chord.Answer, error)) {
		n.handler.Chord.Neighbours(addr, func(answer chord.Answer) { done(answer, answer.Err) })
	})
	return answer.Found, answer.Successors, n.blameHome(err)
}
