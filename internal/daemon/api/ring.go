package api

import (
	"context"
	"net/http"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// How long the server works on one request.
const (
	statusTimeout = 0 // the node answers from memory
	lookupTimeout = 30 * time.Second
	walkTimeout   = 10 * time.Minute // a round trip per node: 2,500 nodes 200 ms apart fit
)

func (s server) status(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, s.node.Status())
}

// Status returns the node's own view of the ring.
func (c *Client) Status(ctx context.Context) (node.Status, error) {
	return fetch[node.Status](ctx, c, http.MethodGet, "/v1/status", statusTimeout)
}

func (s server) lookup(w http.ResponseWriter, r *http.Request) error {
	return serveTarget(s, w, r, s.node.LookupID)
}

func (s server) trace(w http.ResponseWriter, r *http.Request) error {
	return serveTarget(s, w, r, s.node.Trace)
}

// serveTarget replies with what find says of the id in r's query.
func serveTarget[T any](s server, w http.ResponseWriter, r *http.Request, find func(context.Context, ring.ID) (T, error)) error {
	id, err := target(r.URL.RawQuery)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), lookupTimeout)
	defer cancel()
	result, err := find(ctx, id)
	return writeResult(w, result, s.explain(err))
}

// LookupID finds the owner of id.
func (c *Client) LookupID(ctx context.Context, id ring.ID) (node.Result, error) {
	return fetch[node.Result](ctx, c, http.MethodGet, "/v1/lookup"+queryFor(id), lookupTimeout)
}

// Trace finds the path of a lookup of id.
func (c *Client) Trace(ctx context.Context, id ring.ID) (node.TraceResult, error) {
	return fetch[node.TraceResult](ctx, c, http.MethodGet, "/v1/trace"+queryFor(id), lookupTimeout)
}

func (s server) ring(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	state, err := s.node.Ring(ctx)
	return writeResult(w, state, s.explain(err))
}

// Ring has the node walk the ring. A broken ring is a result, not an error.
func (c *Client) Ring(ctx context.Context) (node.RingState, error) {
	return fetch[node.RingState](ctx, c, http.MethodGet, "/v1/ring", walkTimeout)
}

// leaveTimeout bounds only the client's wait. The node keeps to its own timeouts.leave and
// store.handover, which may each be a day.
const leaveTimeout = 48 * time.Hour

func (s server) leave(w http.ResponseWriter, r *http.Request) error {
	// A caller that hangs up must not turn the leave into a crash.
	if err := s.node.Leave(context.WithoutCancel(r.Context())); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, s.node.Self())
}

// Leave has the node leave its ring and stop, and returns which node that was.
func (c *Client) Leave(ctx context.Context) (node.Peer, error) {
	return fetch[node.Peer](ctx, c, http.MethodPost, "/v1/leave", leaveTimeout)
}
