package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// The bounds of one walk. Other nodes choose the path, so without them a walk need not end.
const (
	maxWalkNodes  = 1 << 16
	maxWalkSilent = 64 // each silent node costs several timeouts
)

// RingState is what one walk round the ring saw. Neither slice is nil.
type RingState struct {
	// OK is true when there are no Problems.
	OK bool `json:"ok"`
	// Nodes are the nodes that answered, in successor order from the walking node.
	Nodes []Peer `json:"nodes"`
	// Problems has one sentence for each fault, in the order met.
	Problems []string `json:"problems"`
}

// Ring walks the successor pointers from this node until they lead back to it, and reports each
// broken link, a loop that leaves this node out, and a second lap. It takes one round trip per
// node and is no snapshot: a ring that changes meanwhile may show faults that heal by themselves.
//
// A broken ring is a result, not an error. A node that is still joining returns ErrNotMember.
func (n *Node) Ring(ctx context.Context) (RingState, error) {
	if n.Status().State == Joining {
		return RingState{}, ErrNotMember
	}
	return walkRing(ctx, n.Self(), n.neighbours)
}

// askFunc returns the pointers of p, or ErrNoAnswer when p is silent.
type askFunc func(ctx context.Context, p Peer) (predecessor *Peer, successors []Peer, err error)

// walkStop is a node on the walk, with the pointers it gave. Neither names the node itself.
type walkStop struct {
	Peer
	predecessor *Peer
	successors  []Peer
}

func (s walkStop) alone() bool { return s.predecessor == nil && len(s.successors) == 0 }

// walk is one trip round the ring. It asks each node at most once.
type walk struct {
	ask      askFunc
	answered map[Peer]walkStop
	silent   map[Peer]bool
	nodes    []Peer
	problems []string
	broken   []BrokenLink // the problems that concern one link
}

func newWalk(ask askFunc) walk {
	return walk{ask: ask, answered: map[Peer]walkStop{}, silent: map[Peer]bool{}, problems: []string{}, broken: []BrokenLink{}}
}

func walkRing(ctx context.Context, start Peer, ask askFunc) (RingState, error) {
	w := newWalk(ask)
	first, err := w.visit(ctx, start)
	if err != nil {
		return RingState{}, err
	}
	if !first.alone() {
		if err := w.follow(ctx, first); err != nil {
			return RingState{}, err
		}
	}
	return RingState{OK: len(w.problems) == 0, Nodes: w.nodes, Problems: w.problems}, nil
}

// follow goes from successor to successor until it is back at start or can go no further.
func (w *walk) follow(ctx context.Context, start walkStop) error {
	for at := start; ; {
		known := len(w.nodes)
		next, ok, err := w.step(ctx, at)
		if !ok {
			return err
		}
		w.checkLink(at, next)

		switch revisited := len(w.nodes) == known; {
		case next.Peer == start.Peer:
			return nil
		case revisited:
			w.report("loop: %s leads back to %s, so the walk never returns to %s", at.Addr, next.Addr, start.Addr)
			return nil
		case start.ID.Between(at.ID, next.ID):
			w.report("second lap: %s leads to %s, past the start at %s", at.Addr, next.Addr, start.Addr)
		}
		if len(w.nodes) >= maxWalkNodes {
			w.report("unfinished: the walk stopped after %d nodes", len(w.nodes))
			return nil
		}
		at = next
	}
}

// step moves to the first successor of at that answers. When there is none, ok is false.
func (w *walk) step(ctx context.Context, at walkStop) (next walkStop, ok bool, err error) {
	for _, successor := range at.successors {
		if w.silent[successor] {
			continue
		}
		if len(w.silent) >= maxWalkSilent {
			w.report("unfinished: the walk stopped after %d silent nodes", len(w.silent))
			return walkStop{}, false, nil
		}
		next, err := w.visit(ctx, successor)
		if !errors.Is(err, ErrNoAnswer) {
			return next, err == nil, err
		}
		w.silent[successor] = true
		w.reportLink(at.Peer, successor, "broken link: %s has successor %s, which does not answer", at.Addr, successor.Addr)
	}
	w.reportLink(at.Peer, at.Peer, "dead end: %s has no successor that answers", at.Addr)
	return walkStop{}, false, nil
}

// visit returns the pointers of p, and adds p to the walk the first time.
func (w *walk) visit(ctx context.Context, p Peer) (walkStop, error) {
	if stop, ok := w.answered[p]; ok {
		return stop, nil
	}
	predecessor, successors, err := w.ask(ctx, p)
	if err != nil {
		return walkStop{}, err
	}
	if predecessor != nil && *predecessor == p {
		predecessor = nil
	}
	successors = slices.DeleteFunc(slices.Clone(successors), func(s Peer) bool { return s == p })

	w.answered[p] = walkStop{Peer: p, predecessor: predecessor, successors: successors}
	w.nodes = append(w.nodes, p)
	return w.answered[p], nil
}

// checkLink reports a successor that does not point back.
func (w *walk) checkLink(at, next walkStop) {
	switch back := next.predecessor; {
	case back == nil:
		w.reportLink(at.Peer, next.Peer, "broken link: %s leads to %s, whose predecessor is unknown", at.Addr, next.Addr)
	case *back != at.Peer:
		w.reportLink(at.Peer, next.Peer, "broken link: %s leads to %s, whose predecessor is %s", at.Addr, next.Addr, back.Addr)
	}
}

func (w *walk) report(format string, args ...any) {
	w.problems = append(w.problems, fmt.Sprintf(format, args...))
}

func (w *walk) reportLink(from, to Peer, format string, args ...any) {
	w.report(format, args...)
	w.broken = append(w.broken, BrokenLink{From: from, To: to, Problem: w.problems[len(w.problems)-1]})
}
