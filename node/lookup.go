package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Result is the answer to a lookup.
type Result struct {
	ID    ring.ID `json:"id"`
	Owner Peer    `json:"owner"`
	// Hops is how many nodes the request reached: 0 if this node is the owner.
	Hops int `json:"hops"`
}

// Lookup finds the owner of a key. The owner itself answers, so the result was
// true at some moment during the call. While the ring mends round the key, the
// call retries, for at most the configured lookup timeout.
func (n *Node) Lookup(ctx context.Context, key []byte) (Result, error) {
	return n.LookupID(ctx, ring.Hash(key))
}

// LookupID is Lookup for a position on the ring.
func (n *Node) LookupID(ctx context.Context, id ring.ID) (Result, error) {
	c := lookupCalls.Get().(*lookupCall)
	c.node, c.id = n, id
	answer, err := await(ctx, n, engine.User, c, c.answer)
	if err != nil {
		return Result{}, err // the handler may still hold c
	}
	c.node = nil
	lookupCalls.Put(c)
	if answer.Err != nil {
		return Result{}, answer.Err
	}
	return Result{ID: id, Owner: peerAt(answer.Found), Hops: answer.Hops}, nil
}

// lookupCall is reused, so that a lookup allocates nothing.
type lookupCall struct {
	node   *Node
	id     ring.ID
	began  time.Duration
	answer chan chord.Answer
	finish func(chord.Answer)
}

var lookupCalls = sync.Pool{New: func() any {
	c := &lookupCall{answer: make(chan chord.Answer, 1)}
	c.finish = func(a chord.Answer) {
		c.node.tally.lookedUp(&a, c.node.engine.Env.Now-c.began)
		c.answer <- a
	}
	return c
}}

func (c *lookupCall) Run() {
	c.began = c.node.engine.Env.Now
	c.node.engine.Chord.Lookup(c.id, c.finish)
}

// neighbours asks p for its predecessor, which is nil if it has none, and its
// successors.
func (n *Node) neighbours(ctx context.Context, p Peer) (predecessor *Peer, successors []Peer, err error) {
	answer, err := call(ctx, n, engine.User, func(finish func(chord.Answer)) {
		n.engine.Chord.Neighbours(p.addr(), func(a chord.Answer) {
			a.Successors = slices.Clone(a.Successors)
			finish(a)
		})
	})
	if err != nil {
		return nil, nil, err
	}
	if answer.Err != nil {
		return nil, nil, answer.Err
	}
	if answer.Found.ID != p.ID {
		predecessor = new(peerAt(answer.Found))
	}
	return predecessor, peersAt(answer.Successors), nil
}
