package api

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/docs"
	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dashboard"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	metricsPath = "/metrics"
	openAPIPath = "/openapi.yaml"
)

// An Option gives the API what only a whole process has. Without it, those routes answer 404.
type Option func(*server)

// WithMetrics has h answer GET /metrics.
func WithMetrics(h http.Handler) Option { return func(s *server) { s.metricsHandler = h } }

// WithProfiles serves /debug/pprof/NAME with what find returns, which is nil for an unknown name.
// The index has the empty name.
func WithProfiles(find func(name string) http.Handler) Option {
	return func(s *server) { s.findProfile = find }
}

func (s server) metrics(w http.ResponseWriter, r *http.Request) error {
	if s.metricsHandler == nil {
		return notFound(w, r)
	}
	held := heldReply{ResponseWriter: w}
	s.metricsHandler.ServeHTTP(&held, r)
	writeMeasured(w, held.body.Bytes())
	return nil
}

// A heldReply keeps its body back, so that its length can go first.
type heldReply struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (h *heldReply) Write(data []byte) (int, error) { return h.body.Write(data) }

func (s server) profile(w http.ResponseWriter, r *http.Request) error {
	if s.findProfile == nil {
		return errorf(http.StatusNotFound, "profiling is off: set profiling = true and restart the node")
	}
	h := s.findProfile(r.PathValue("profile"))
	if h == nil {
		return errorf(http.StatusNotFound, "no such profile: /debug/pprof/ lists them")
	}
	h.ServeHTTP(w, r)
	return nil
}

// healthz does not ask the node, so that a busy one is not restarted for being slow.
func (server) healthz(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, apitypes.Health{OK: true})
}

func (s server) readyz(w http.ResponseWriter, r *http.Request) error {
	reason := s.whyUnready()
	if reason == nil {
		return writeJSON(w, http.StatusOK, apitypes.Health{OK: true})
	}
	// The route is public, and a reason may name seeds and files.
	if s.guard.isRemoteStranger(r) {
		return errorf(http.StatusServiceUnavailable, "the node is not ready; send the API token to be told why")
	}
	return reason
}

func (s server) whyUnready() error {
	switch status := s.node.Status(); {
	case status.State == node.Client:
	case status.State != node.Member:
		return s.explain(node.ErrNotMember)
	case status.Store.Error != "":
		return errorf(http.StatusServiceUnavailable, "the node's disk is unfit to hold copies: %s", status.Store.Error)
	case status.Store.Migrating:
		return errorf(http.StatusServiceUnavailable, "the store of an older release has yet to migrate, and waits for %s", awaited(status.Store.Led, "all its nodes"))
	case slices.ContainsFunc(status.Store.Led, lacksMajority):
		return errorf(http.StatusServiceUnavailable, "keys that the node leads lack a majority of their holders, and wait for %s",
			awaited(status.Store.Led, "holders that no live node knows of"))
	case !status.Store.CaughtUp:
		return errorf(http.StatusServiceUnavailable, "the node has yet to get its copies of the store")
	}
	return nil
}

func lacksMajority(h node.Holding) bool { return !h.Majority }

// awaited names each node that some range waits for, once. With none to name, it returns unknown.
func awaited(ranges []node.Holding, unknown string) string {
	var addrs []string
	for _, h := range ranges {
		for _, missing := range h.WaitsFor {
			addrs = append(addrs, missing.Addr.String())
		}
	}
	if len(addrs) == 0 {
		return unknown
	}
	slices.Sort(addrs)
	return strings.Join(slices.Compact(addrs), ", ")
}

func openAPI(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "application/yaml")
	writeMeasured(w, []byte(docs.OpenAPI))
	return nil
}

func dashboardFile(w http.ResponseWriter, r *http.Request) error {
	file, ok := dashboard.Find(r.URL.EscapedPath())
	if !ok {
		return notFound(w, r)
	}
	file.Serve(w)
	return nil
}
