package api

import (
	"context"
	"io"
	"iter"
	"net/http"
	"strings"

	"golang.org/x/sync/semaphore"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Node is the part of *node.Node that the API serves.
type Node interface {
	Self() node.Peer
	Status() node.Status
	LookupID(ctx context.Context, id ring.ID) (node.Result, error)
	Ring(ctx context.Context) (node.RingState, error)
	Survey(ctx context.Context, previous node.Survey) (node.Survey, error)
	Trace(ctx context.Context, id ring.ID) (node.TraceResult, error)
	Leave(ctx context.Context) error
	Limits() node.Limits
	Messages(ctx context.Context) <-chan node.Message
	Subscribe(ctx context.Context, topics ...string) (<-chan node.Message, error)
	Call(ctx context.Context, service string, key, data []byte) (node.Reply, error)
	CallID(ctx context.Context, service string, id ring.ID, data []byte) (node.Reply, error)
	CallPeer(ctx context.Context, service string, peer node.Peer, data []byte) (node.Reply, error)
	OnRangeChange(ctx context.Context, f func(context.Context, node.RangeChange)) <-chan struct{}
	Put(ctx context.Context, key, value []byte, options ...node.PutOption) (node.PutResult, error)
	Get(ctx context.Context, key []byte) ([]byte, error)
	Delete(ctx context.Context, key []byte) (node.PutResult, error)
	Watch(ctx context.Context, key []byte) (<-chan node.KeyState, error)
	InitStore(ctx context.Context) (node.InitResult, error)
	Holders(ctx context.Context, key []byte) (node.Holding, error)
	Losses(ctx context.Context) ([]node.Holding, error)
	AcceptLoss(ctx context.Context) ([]node.Holding, error)
	Export(ctx context.Context, w io.Writer) error
	Backup(ctx context.Context, w io.Writer) error
	Keys(ctx context.Context, prefix []byte) iter.Seq2[[]byte, error]
	Import(ctx context.Context, r io.Reader, options ...node.ImportOption) (node.ImportResult, error)
	CubePut(ctx context.Context, key, value []byte) (node.CubeResult, error)
	CubeGet(ctx context.Context, key []byte) ([]byte, node.CubeResult, error)
	CubeStatus(ctx context.Context) (node.CubeStatus, error)
}

// A Sender is a Node with its topics.
type Sender[T topic] interface {
	Node
	Topic(name string) T
}

type server struct {
	node     Node
	guard    *Guard
	topic    func(name string) topic
	payloads payloads
	streams  *semaphore.Weighted
	backups  *semaphore.Weighted

	metricsHandler http.Handler
	findProfile    func(name string) http.Handler
	surveys        *surveys
}

const (
	// noBody is the maxBody of a route that reads none.
	noBody = 0
	// payloadBody is that of a route that bounds its body by itself, as withPayload does.
	payloadBody = -1
)

type route struct {
	method  string
	path    string
	maxBody int64 // in bytes
	handler handler
}

func (s server) routes() []route {
	return []route{
		{http.MethodGet, "/v1/status", noBody, withoutQuery(s.status)},
		{http.MethodGet, "/v1/lookup", noBody, s.lookup},
		{http.MethodGet, "/v1/ring", noBody, withoutQuery(s.ring)},
		{http.MethodGet, "/v1/survey", noBody, withoutQuery(s.survey)},
		{http.MethodGet, "/v1/trace", noBody, s.trace},
		{http.MethodPost, "/v1/leave", noBody, withoutQuery(s.leave)},
		{http.MethodPost, "/v1/send", payloadBody, s.send},
		{http.MethodPost, "/v1/multicast", payloadBody, s.multicast},
		{http.MethodPost, "/v1/broadcast", payloadBody, s.broadcast},
		{http.MethodGet, "/v1/messages", noBody, s.messages},
		{http.MethodPost, "/v1/call/{service}", payloadBody, s.call},
		{http.MethodGet, "/v1/ranges", noBody, s.ranges},
		{http.MethodGet, kvPath, noBody, withoutQuery(s.get)},
		{http.MethodPut, kvPath, payloadBody, s.put},
		{http.MethodDelete, kvPath, noBody, withoutQuery(s.delete)},
		{http.MethodGet, watchPath, noBody, withoutQuery(s.watch)},
		{http.MethodPost, "/v1/store/init", noBody, withoutQuery(s.initStore)},
		{http.MethodGet, holdersPath, noBody, withoutQuery(s.holders)},
		{http.MethodPost, "/v1/store/accept-loss", payloadBody, s.acceptLoss},
		{http.MethodGet, "/v1/export", noBody, withoutQuery(s.oneOfFewBackups(s.export))},
		{http.MethodGet, "/v1/backup", noBody, withoutQuery(s.oneOfFewBackups(s.backup))},
		{http.MethodGet, "/v1/keys", noBody, s.oneOfFewBackups(s.keys)},
		{http.MethodPost, "/v1/import", payloadBody, s.oneOfFewBackups(s.importRecords)},
		{http.MethodGet, cubePath, noBody, withoutQuery(s.cubeGet)},
		{http.MethodPut, cubePath, payloadBody, withoutQuery(s.cubePut)},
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

// Routes returns the pattern of every route, as "METHOD /path".
func Routes() (patterns []string) {
	for _, r := range (server{}).routes() {
		patterns = append(patterns, r.method+" "+r.path)
	}
	return patterns
}

// NewHandler returns the API of n, for the callers that guard admits at each request.
func NewHandler[T topic](n Sender[T], guard *Guard, options ...Option) http.Handler {
	mux := http.NewServeMux()
	allowed := map[string][]string{}
	s := server{node: n, payloads: newPayloads(n.Limits()), streams: semaphore.NewWeighted(maxStreams), backups: semaphore.NewWeighted(maxBackups), surveys: newSurveys(n)}
	s.guard = guard
	s.topic = func(name string) topic { return n.Topic(name) }
	for _, option := range options {
		option(&s)
	}
	for _, r := range s.routes() {
		mux.Handle(r.method+" "+r.path, limitBody(r.maxBody, r.handler))
		allowed[r.path] = append(allowed[r.path], r.method)
	}
	// The mux's own 404 and 405 are plain text, so less specific patterns catch both.
	for path, methods := range allowed {
		mux.Handle(path, methodNotAllowed(strings.Join(methods, ", ")))
	}
	mux.Handle("/", handler(notFound))
	return lingering(guard.guard(liftKeys(s.routes(), mux)))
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
