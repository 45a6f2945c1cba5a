// Package walk goes round the ring from node to node, off the handler, and says what is wrong with it.
// [Ring] asks every node, [Survey] gets a cheaper picture by asking only some, and [Path] follows one lookup.
package walk

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/trace"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The bounds of one walk. Other nodes choose the path, so without them a walk need not end.
const (
	maxNodes  = 1 << 16
	maxSilent = 64 // each silent node costs several timeouts
)

// AskFunc returns the pointers of p, or chord.ErrNoAnswer when p is silent.
type AskFunc func(ctx context.Context, p wire.Addr) (predecessor wire.Addr, successors []wire.Addr, err error)

// A stop is a node on the walk, with the pointers that it gave. Any pointer to the node itself is left out.
type stop struct {
	wire.Addr
	predecessor wire.Addr
	successors  []wire.Addr
}

func (s stop) alone() bool { return s.predecessor.IsZero() && len(s.successors) == 0 }

// walk is one trip round the ring. It asks each node at most once.
type walk struct {
	ask      AskFunc
	answered map[wire.Addr]stop
	silent   map[wire.Addr]bool
	nodes    []wire.Addr // those that answered, in the order of asking
	problems []string
	broken   []Link // the problems that concern one link
}

func newWalk(ask AskFunc) walk {
	return walk{
		ask:      ask,
		answered: map[wire.Addr]stop{},
		silent:   map[wire.Addr]bool{},
		// These are not nil, so that JSON shows them as empty lists.
		problems: []string{},
		broken:   []Link{},
	}
}

// Ring returns the nodes that answered, in successor order, and a sentence for each fault.
func Ring(ctx context.Context, start wire.Addr, ask AskFunc) (nodes []wire.Addr, problems []string, err error) {
	w := newWalk(ask)
	first, err := w.visit(ctx, start)
	if err == nil && !first.alone() {
		err = w.follow(ctx, first)
	}
	return w.nodes, w.problems, err
}

// follow reports the faults that it meets as it goes from successor to successor,
// until it is back at start or can go no further.
func (w *walk) follow(ctx context.Context, start stop) error {
	for at := start; ; {
		known := len(w.nodes)
		next, ok, err := w.step(ctx, at)
		if !ok {
			return err
		}
		w.checkLink(at, next)

		switch revisited := len(w.nodes) == known; {
		case next.Addr == start.Addr:
			return nil
		case revisited:
			w.report("loop: %s leads back to %s, so the walk never returns to %s", at, next, start)
			return nil
		case start.ID.Between(at.ID, next.ID):
			w.report("second lap: %s leads to %s, past the start at %s", at, next, start)
		}
		if len(w.nodes) >= maxNodes {
			w.report("unfinished: the walk stopped after %d nodes", len(w.nodes))
			return nil
		}
		at = next
	}
}

// step moves to the first successor of at that answers, and reports those that do not. ok is
// false if there is none, if too many nodes have been silent, or if asking fails in another way.
func (w *walk) step(ctx context.Context, at stop) (next stop, ok bool, err error) {
	for _, successor := range at.successors {
		if w.silent[successor] {
			continue
		}
		if len(w.silent) >= maxSilent {
			w.report("unfinished: the walk stopped after %d silent nodes", len(w.silent))
			return stop{}, false, nil
		}
		next, err = w.visit(ctx, successor)
		if !errors.Is(err, chord.ErrNoAnswer) {
			return next, err == nil, err
		}
		w.silent[successor] = true
		w.reportLink(at.Addr, successor, "broken link: %s has successor %s, which does not answer", at, successor)
	}
	w.reportLink(at.Addr, at.Addr, "dead end: %s has no successor that answers", at)
	return stop{}, false, nil
}

// visit returns the pointers of p, and adds p to the walk the first time.
func (w *walk) visit(ctx context.Context, p wire.Addr) (stop, error) {
	if known, ok := w.answered[p]; ok {
		return known, nil
	}
	predecessor, successors, err := w.ask(ctx, p)
	if err != nil {
		return stop{}, err
	}
	if predecessor == p {
		predecessor = wire.Addr{}
	}
	successors = slices.DeleteFunc(slices.Clone(successors), func(s wire.Addr) bool { return s == p })

	w.answered[p] = stop{Addr: p, predecessor: predecessor, successors: successors}
	w.nodes = append(w.nodes, p)
	return w.answered[p], nil
}

// checkLink reports a successor that does not point back.
func (w *walk) checkLink(at, next stop) {
	switch back := next.predecessor; {
	case back.IsZero():
		w.reportLink(at.Addr, next.Addr, "broken link: %s leads to %s, whose predecessor is unknown", at, next)
	case back != at.Addr:
		w.reportLink(at.Addr, next.Addr, "broken link: %s leads to %s, whose predecessor is %s", at, next, back)
	}
}

func (w *walk) report(format string, args ...any) {
	w.problems = append(w.problems, fmt.Sprintf(format, args...))
}

// reportLink is report for a problem of the link between two nodes.
func (w *walk) reportLink(from, to wire.Addr, format string, args ...any) {
	w.report(format, args...)
	w.broken = append(w.broken, Link{From: from, To: to, Problem: w.problems[len(w.problems)-1]})
}

// maxHops is the largest hop limit that a node can have.
const maxHops = 64

// Path asks one node after another where it would send a lookup of id, until one names
// itself. The path always begins with start. An error is about the path's last node.
func Path(start wire.Addr, id ring.ID, ask func(trace.Question) (next wire.Addr, err error)) ([]wire.Addr, error) {
	path := []wire.Addr{start}
	q := trace.Question{At: start, ID: id, Sender: start.ID}
	for hops := range maxHops {
		next, err := ask(q)
		if err != nil || next == q.At {
			return path, err
		}
		path = append(path, next)
		q.Sender = q.At.ID
		q.At = next
		q.Retransmit = hops // the first hop, from start, does not count as a forward
	}
	return path, fmt.Errorf("it is %d hops long", maxHops)
}
