package api

import (
	"bytes"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/docs"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/dashboard"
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
