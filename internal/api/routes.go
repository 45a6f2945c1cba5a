package api

import (
	"context"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Node is the part of *node.Node that the API serves.
type Node interface {
	Self() node.Peer
	Status() node.Status
	LookupID(ctx context.Context, id ring.ID) (node.Result, error)
	Ring(ctx context.Context) (node.RingState, error)
	Leave(ctx context.Context) error
}

type server struct {
	node Node
}

type route struct {
	method  string
	path    string
	handler handler
}

func (s server) routes() []route {
	return []route{
		{http.MethodGet, "/v1/status", s.status},
		{http.MethodGet, "/v1/lookup", s.lookup},
		{http.MethodGet, "/v1/ring", s.ring},
		{http.MethodPost, "/v1/leave", s.leave},
		{http.MethodGet, "/healthz", s.healthz},
		{http.MethodGet, "/readyz", s.readyz},
	}
}

// NewHandler returns the API of n.
func NewHandler(n Node) http.Handler {
	mux := http.NewServeMux()
	allowed := map[string][]string{}
	for _, r := range (server{node: n}).routes() {
		mux.Handle(r.method+" "+r.path, sameOrigin(r.handler))
		allowed[r.path] = append(allowed[r.path], r.method)
	}
	// The mux's own 404 and 405 are plain text, so less specific patterns catch both.
	for path, methods := range allowed {
		mux.Handle(path, methodNotAllowed(strings.Join(methods, ", ")))
	}
	mux.Handle("/", handler(notFound))
	return mux
}

// sameOrigin keeps a web page from changing anything through its visitor's browser,
// which can reach loopback.
func sameOrigin(next handler) handler {
	guard := http.NewCrossOriginProtection()
	return func(w http.ResponseWriter, r *http.Request) error {
		if err := guard.Check(r); err != nil {
			return errorf(http.StatusForbidden, "%v", err)
		}
		return next(w, r)
	}
}

func methodNotAllowed(allowed string) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		w.Header().Set("Allow", allowed)
		return errorf(http.StatusMethodNotAllowed, "%s takes %s, not %s", r.URL.EscapedPath(), allowed, r.Method)
	}
}

func notFound(_ http.ResponseWriter, r *http.Request) error {
	return errorf(http.StatusNotFound, "no such route: %s", r.URL.EscapedPath())
}
