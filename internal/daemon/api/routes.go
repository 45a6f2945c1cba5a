package api

import (
	"net/http"
	"strings"

	"golang.org/x/sync/semaphore"
)

// A server has what the routes share. Each route is a method of it.
type server struct {
	node  Node
	topic func(name string) topic
	guard *Guard

	// payloads bounds the memory that bodies and replies take.
	payloads payloads
	// streams has a place for each of maxStreams, and backups for each of maxBackups.
	streams *semaphore.Weighted
	backups *semaphore.Weighted
	surveys *surveys

	// These two are nil without their Options.
	metricsHandler http.Handler
	findProfile    func(name string) http.Handler
}

// A bodyUse says what a route does with a request's body.
type bodyUse int

const (
	// noBody is for a route that reads none. A small one is dropped, and a large one refused.
	noBody bodyUse = iota
	// ownBody is for a route that deals with its body by itself. Most bound it with withPayload.
	// An import streams one of any length, and accept-loss refuses any.
	ownBody
)

type route struct {
	method  string
	path    string
	body    bodyUse
	handler handler
}

// routes lists the whole API. A route under /v1 that takes no parameter is wrapped in
// withoutQuery, and the others check their own queries.
func (s server) routes() []route {
	return []route{
		{http.MethodGet, "/v1/status", noBody, withoutQuery(s.status)},
		{http.MethodGet, "/v1/lookup", noBody, s.lookup},
		{http.MethodGet, "/v1/ring", noBody, withoutQuery(s.ring)},
		{http.MethodGet, "/v1/survey", noBody, withoutQuery(s.survey)},
		{http.MethodGet, "/v1/trace", noBody, s.trace},
		{http.MethodPost, "/v1/leave", noBody, withoutQuery(s.leave)},
		{http.MethodPost, "/v1/send", ownBody, s.send},
		{http.MethodPost, "/v1/multicast", ownBody, s.multicast},
		{http.MethodPost, "/v1/broadcast", ownBody, s.broadcast},
		{http.MethodGet, "/v1/messages", noBody, s.messages},
		{http.MethodPost, "/v1/call/{service}", ownBody, s.call},
		{http.MethodGet, "/v1/ranges", noBody, s.ranges},
		{http.MethodGet, kvPath, noBody, withoutQuery(s.get)},
		{http.MethodPut, kvPath, ownBody, s.put},
		{http.MethodDelete, kvPath, noBody, withoutQuery(s.delete)},
		{http.MethodGet, watchPath, noBody, withoutQuery(s.watch)},
		{http.MethodPost, "/v1/store/init", noBody, withoutQuery(s.initStore)},
		{http.MethodGet, holdersPath, noBody, withoutQuery(s.holders)},
		{http.MethodPost, "/v1/store/accept-loss", ownBody, s.acceptLoss},
		{http.MethodGet, "/v1/export", noBody, withoutQuery(s.oneOfFewBackups(s.export))},
		{http.MethodGet, "/v1/backup", noBody, withoutQuery(s.oneOfFewBackups(s.backup))},
		{http.MethodGet, "/v1/keys", noBody, s.oneOfFewBackups(s.keys)},
		{http.MethodPost, "/v1/import", ownBody, s.oneOfFewBackups(s.importRecords)},
		{http.MethodGet, cubePath, noBody, withoutQuery(s.cubeGet)},
		{http.MethodPut, cubePath, ownBody, withoutQuery(s.cubePut)},
		{http.MethodGet, cubeStatusPath, noBody, withoutQuery(s.cubeStatus)},
		{http.MethodGet, openAPIPath, noBody, openAPI},
		{http.MethodGet, "/healthz", noBody, s.healthz},
		{http.MethodGet, "/readyz", noBody, s.readyz},
		{http.MethodGet, metricsPath, noBody, s.metrics},
		{http.MethodGet, "/debug/pprof/{$}", noBody, s.profile},
		{http.MethodGet, "/debug/pprof/{profile}", noBody, s.profile},
		{http.MethodGet, "/{$}", noBody, dashboardFile},
		{http.MethodGet, "/dashboard/{file}", noBody, dashboardFile},
	}
}

// Routes returns the pattern of every route, as "METHOD /path", so that tests can cover them all.
func Routes() (patterns []string) {
	for _, r := range (server{}).routes() {
		patterns = append(patterns, r.method+" "+r.path)
	}
	return patterns
}

// NewHandler returns the API of n, for the callers that guard admits at each request.
func NewHandler[T topic](n Sender[T], guard *Guard, options ...Option) http.Handler {
	s := server{
		node:     n,
		topic:    func(name string) topic { return n.Topic(name) },
		guard:    guard,
		payloads: newPayloads(n.Limits()),
		streams:  semaphore.NewWeighted(maxStreams),
		backups:  semaphore.NewWeighted(maxBackups),
		surveys:  newSurveys(n),
	}
	for _, option := range options {
		option(&s)
	}
	routes := s.routes()
	routed := liftKeys(routes, newMux(routes))
	return lingering(guard.protect(routed))
}

// newMux returns a mux that serves the routes, and answers any other request with an error in JSON.
func newMux(routes []route) *http.ServeMux {
	mux := http.NewServeMux()
	methodsOf := map[string][]string{}
	for _, r := range routes {
		serve := r.handler
		if r.body == noBody {
			serve = ignoringBody(serve)
		}
		mux.Handle(r.method+" "+r.path, serve)
		methodsOf[r.path] = append(methodsOf[r.path], r.method)
	}
	// The mux's own 404 and 405 are plain text, so less specific patterns catch both.
	for path, methods := range methodsOf {
		mux.Handle(path, methodNotAllowed(strings.Join(methods, ", ")))
	}
	mux.Handle("/", handler(notFound))
	return mux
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
