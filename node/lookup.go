package node

import (
	"context"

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
	answer, err := n.driver.Lookup(ctx, id)
	if err != nil {
		return Result{}, err
	}
	return Result{ID: id, Owner: peerAt(answer.Found), Hops: answer.Hops}, nil
}
