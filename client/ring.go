package client

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Lookup finds the owner of a key.
func (c *Client) Lookup(ctx context.Context, key []byte) (Result, error) {
	return c.LookupID(ctx, ring.Hash(key))
}

// LookupID is Lookup for a position on the ring.
func (c *Client) LookupID(ctx context.Context, id ring.ID) (Result, error) {
	return fetch[Result](ctx, c, http.MethodGet, "/v1/lookup?"+queryFor(id).Encode(), lookupTime)
}

// Trace finds the path of a lookup of id.
func (c *Client) Trace(ctx context.Context, id ring.ID) (TraceResult, error) {
	return fetch[TraceResult](ctx, c, http.MethodGet, "/v1/trace?"+queryFor(id).Encode(), lookupTime)
}

// Ring has the node walk the ring. A broken ring is a result, not an error.
func (c *Client) Ring(ctx context.Context) (RingState, error) {
	return fetch[RingState](ctx, c, http.MethodGet, "/v1/ring", walkTime)
}

// Leave has the node leave its ring and stop, and returns which node that was.
func (c *Client) Leave(ctx context.Context) (Peer, error) {
	return fetch[Peer](ctx, c, http.MethodPost, "/v1/leave", leaveTime)
}

// Ranges subscribes to the node's present range, and its changes.
func (c *Client) Ranges(ctx context.Context) (*Stream[RangeChange], error) {
	return openStream[RangeChange](ctx, c, "/v1/ranges")
}

// Handover is Ranges for a program that has state to move. After the change that is
// Leaving, the node waits until the stream is closed, for up to its timeouts.handover.
func (c *Client) Handover(ctx context.Context) (*Stream[RangeChange], error) {
	return openStream[RangeChange](ctx, c, "/v1/ranges?handover=true")
}
