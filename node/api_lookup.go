package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/walk"
	"github.com/enecuum-chord/enecuum-chord/internal/services/trace"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Lookup finds the owner of a key. The owner itself answers, so the result was
// true at some moment during the call. While the ring mends round the key, the
// call retries, for at most the configured lookup timeout.
func (n *Node) Lookup(ctx context.Context, key []byte) (Result, error) {
	return n.LookupID(ctx, ring.Hash(key))
}

// LookupID is Lookup for a position on the ring.
func (n *Node) LookupID(ctx context.Context, id ring.ID) (Result, error) {
	answer, err := n.driver.Lookup(ctx, id)
	if err != nil {
		return Result{}, n.blameHome(err)
	}
	return Result{ID: id, Owner: peerAt(answer.Found), Hops: answer.Hops}, nil
}

// Trace finds the path that a lookup of id would take now, by asking each node
// on it where it would send the request. It costs one round trip per hop. A
// lookup teaches this node the owner, so a trace after one may be shorter.
//
// If the path breaks off, a plain lookup finds the owner, and the result's Note says why.
func (n *Node) Trace(ctx context.Context, id ring.ID) (TraceResult, error) {
	start, err := n.firstMember()
	if err != nil {
		return TraceResult{}, err
	}
	// The path has at least its start, also after an error.
	hops, err := walk.Path(start, id, func(question trace.Question) (wire.Addr, error) { return n.askNextHop(ctx, question) })
	if errors.Is(err, ErrClosed) {
		return TraceResult{}, err
	}
	path := peersAt(hops)
	last := path[len(path)-1]
	if err == nil {
		result := Result{ID: id, Owner: last, Hops: len(path)}
		if path[0] == n.Self() { // a client's home counts as a hop, but the node itself does not
			result.Hops--
		}
		return TraceResult{Result: result, Path: path}, nil
	}

	note := fmt.Sprintf("the path stops at %s: %v; a plain lookup found the owner", last.Addr, err)
	result, err := n.LookupID(ctx, id)
	if err != nil {
		return TraceResult{}, err
	}
	return TraceResult{Result: result, Path: path, Note: note}, nil
}

// askNextHop asks one node where it would send a lookup.
func (n *Node) askNextHop(ctx context.Context, question trace.Question) (wire.Addr, error) {
	return driver.Call(ctx, n.driver, handler.User, func(done func(wire.Addr, error)) {
		deadline := n.handler.Env.Now + n.cfg.Timeouts.Lookup
		n.services.Trace.Ask(question, deadline, done)
	})
}
