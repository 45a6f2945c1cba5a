package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/trace"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxTraceHops is the largest hop limit that a node can have.
const maxTraceHops = 64

// TraceResult is the way that a lookup takes.
type TraceResult struct {
	Result
	// Path begins with this node. Without a Note it ends with the owner.
	Path []Peer `json:"path"`
	// Note says why the path stops short. Result is then that of a plain lookup.
	Note string `json:"note,omitempty"`
}

// Trace finds the path that a lookup of id would take now, by asking each node
// on it where it would send the request. It costs one round trip per hop. A
// lookup teaches this node the owner, so a trace after one may be shorter.
func (n *Node) Trace(ctx context.Context, id ring.ID) (TraceResult, error) {
	path, err := n.tracePath(ctx, id)
	last := path[len(path)-1]
	switch {
	case err == nil:
		return TraceResult{Result: Result{ID: id, Owner: last, Hops: len(path) - 1}, Path: path}, nil
	case errors.Is(err, ErrClosed):
		return TraceResult{}, err
	}
	note := fmt.Sprintf("the path stops at %s: %v; a plain lookup found the owner", last.Addr, err)
	result, err := n.LookupID(ctx, id)
	if err != nil {
		return TraceResult{}, err
	}
	return TraceResult{Result: result, Path: path, Note: note}, nil
}

// tracePath returns at least this node. An error is about the last node of the path.
func (n *Node) tracePath(ctx context.Context, id ring.ID) ([]Peer, error) {
	path := []Peer{n.Self()}
	q := trace.Question{At: n.Self().addr(), ID: id, Sender: n.Self().ID}
	for hops := range maxTraceHops {
		next, err := call(ctx, n, engine.User, func(finish func(outcome[wire.Addr])) {
			deadline := n.engine.Env.Now + n.cfg.Timeouts.Lookup
			n.engine.Trace.Ask(q, deadline, func(next wire.Addr, err error) { finish(outcome[wire.Addr]{next, err}) })
		})
		if err := errors.Join(err, next.err); err != nil || next.result == q.At {
			return path, err
		}
		path = append(path, peerAt(next.result))
		q.At, q.Sender, q.Retransmit = next.result, q.At.ID, hops
	}
	return path, fmt.Errorf("it is %d hops long", maxTraceHops)
}
