package api

import (
	"context"
	"net/http"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// How long the server works on one request.
const (
	lookupTimeout = 30 * time.Second
	walkTimeout   = 10 * time.Minute // a round trip per node: 2,500 nodes 200 ms apart fit
)

func (s server) status(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, s.node.Status())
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
	if _, err := checkRequest(r, once("key"), once("id")); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), lookupTimeout)
	defer cancel()
	result, err := find(ctx, id)
	return writeResult(w, result, s.explain(err))
}

func (s server) ring(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	state, err := s.node.Ring(ctx)
	return writeResult(w, state, s.explain(err))
}

func (s server) leave(w http.ResponseWriter, r *http.Request) error {
	// A caller that hangs up must not turn the leave into a crash.
	if err := s.node.Leave(context.WithoutCancel(r.Context())); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, s.node.Self())
}
