package client

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Peer names a node.
type Peer struct {
	ID   ring.ID        `json:"id"`
	Addr netip.AddrPort `json:"addr"`
}

// Result is the answer to a lookup.
type Result struct {
	ID    ring.ID `json:"id"`
	Owner Peer    `json:"owner"`
	// Hops is how many nodes the request reached: 0 if the daemon is the owner.
	Hops int `json:"hops"`
}

// Lookup finds the owner of a key.
func (c *Client) Lookup(ctx context.Context, key []byte) (Result, error) {
	return c.LookupID(ctx, ring.Hash(key))
}

// LookupID is Lookup for a position on the ring.
func (c *Client) LookupID(ctx context.Context, id ring.ID) (Result, error) {
	return fetch[Result](ctx, c, http.MethodGet, "/v1/lookup?"+queryFor(id).Encode(), lookupTime)
}

// TraceResult is the way that a lookup takes.
type TraceResult struct {
	Result
	Path []Peer `json:"path"`
	// Note says why the path stops short of the owner, if it does.
	Note string `json:"note,omitempty"`
}

// Trace finds the path of a lookup of id.
func (c *Client) Trace(ctx context.Context, id ring.ID) (TraceResult, error) {
	return fetch[TraceResult](ctx, c, http.MethodGet, "/v1/trace?"+queryFor(id).Encode(), lookupTime)
}

// RingState is what one walk round the ring saw.
type RingState struct {
	OK       bool     `json:"ok"`
	Nodes    []Peer   `json:"nodes"`
	Problems []string `json:"problems"`
}

// Ring has the node walk the ring. A broken ring is a result, not an error.
func (c *Client) Ring(ctx context.Context) (RingState, error) {
	return fetch[RingState](ctx, c, http.MethodGet, "/v1/ring", walkTime)
}

// Leave has the node leave its ring and stop, and returns which node that was.
func (c *Client) Leave(ctx context.Context) (Peer, error) {
	return fetch[Peer](ctx, c, http.MethodPost, "/v1/leave", leaveTime)
}

// A RangeChange says how the node's keys differ from those in the last one.
type RangeChange struct {
	// Range is the keys that the node owns from now on. It, Gained and Lost are nil for no keys.
	Range  *ring.Range `json:"range"`
	Gained *ring.Range `json:"gained,omitempty"`
	Lost   *ring.Range `json:"lost,omitempty"`
	// Peer had the gained keys, or takes the lost ones. It is zero if none is known.
	Peer Peer `json:"peer,omitzero"`
	// Leaving marks the last change.
	Leaving bool `json:"leaving"`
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
