package api_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestMain(m *testing.M) {
	// Two parallel tests only wait, and should not take the places of those that work.
	// A -parallel on the command line is parsed later, and overrides this.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	m.Run()
}

var self = node.Peer{ID: ring.Hash([]byte("127.0.0.1:9")), Addr: netip.MustParseAddrPort("127.0.0.1:9")}

// fakeNode owns every key, or fails every request with err.
type fakeNode struct {
	behind    bool
	diskError string
	fakeCaster
	state   node.State
	problem string
	err     error
}

func (f fakeNode) Status() node.Status {
	return node.Status{
		Peer: self, State: f.state, Problem: f.problem, Fingers: []node.Finger{{Index: 1, Peer: self}},
		Store: node.StoreStatus{CaughtUp: !f.behind, Error: f.diskError},
	}
}

func (f fakeNode) LookupID(_ context.Context, id ring.ID) (node.Result, error) {
	return node.Result{ID: id, Owner: self, Hops: 2}, f.err
}

func (f fakeNode) Ring(context.Context) (node.RingState, error) {
	return node.RingState{Nodes: []node.Peer{self}, Problems: []string{"loop"}}, f.err
}

func (f fakeNode) Survey(context.Context, node.Survey) (node.Survey, error) {
	return node.Survey{Nodes: []node.Peer{self}, Broken: []node.BrokenLink{{From: self, To: self, Problem: "dead end"}}}, f.err
}

func (f fakeNode) Trace(_ context.Context, id ring.ID) (node.TraceResult, error) {
	return node.TraceResult{Result: node.Result{ID: id, Owner: self}, Path: []node.Peer{self}}, f.err
}

func (fakeNode) Self() node.Peer { return self }

func (f fakeNode) Leave(ctx context.Context) error { return errors.Join(f.err, ctx.Err()) }

func TestLeaveOutlastsItsCaller(t *testing.T) {
	ctx, hangUp := context.WithCancel(t.Context())
	hangUp()
	w := httptest.NewRecorder()
	api.NewHandler(fakeNode{}, admitAll()).ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodPost, local+"/v1/leave", nil))
	if w.Code != http.StatusOK {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestAnotherSitesPageCannotAskForALeave(t *testing.T) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, local+"/v1/leave", nil)
	r.Header.Set("Sec-Fetch-Site", "cross-site")
	api.NewHandler(fakeNode{}, admitAll()).ServeHTTP(w, r)
	if w.Code != http.StatusForbidden || !strings.Contains(w.Body.String(), `"error":"cross-origin`) {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestRoutes(t *testing.T) {
	member := fakeNode{state: node.Member}
	joining := fakeNode{state: node.Joining, problem: "no answer from the seed", err: node.ErrNotMember}
	id := func(key string) string { return ring.Hash([]byte(key)).String() }

	tests := []struct {
		node    fakeNode
		request string
		status  int
		body    string
	}{
		{member, "GET /v1/status", 200, `"state":"member"`},
		{joining, "GET /v1/status", 200, `"state":"joining"`},
		{member, "GET /v1/lookup?key=a+b%26c", 200, id("a b&c")},
		{member, "GET /v1/lookup?key=", 200, id("")},
		{member, "GET /v1/lookup?id=" + id("x"), 200, id("x")},
		{member, "GET /v1/lookup", 400, "exactly one"},
		{member, "GET /v1/lookup?key=a&key=b", 400, "exactly one"},
		{member, "GET /v1/lookup?key=a&id=" + id("x"), 400, "exactly one"},
		{member, "GET /v1/lookup?id=xyz", 400, ""},
		{member, "GET /v1/lookup?key=%zz", 400, "bad query"},
		{joining, "GET /v1/lookup?key=a", 503, joining.problem},
		{fakeNode{err: node.ErrBusy}, "GET /v1/lookup?key=a", 503, ""},
		{fakeNode{err: node.ErrClosed}, "GET /v1/lookup?key=a", 503, ""},
		{fakeNode{err: node.ErrNoAnswer}, "GET /v1/lookup?key=a", 504, ""},
		{fakeNode{err: context.DeadlineExceeded}, "GET /v1/lookup?key=a", 504, "the time has run out"},
		{member, "POST /v1/call/s?key=a&timout=1s", 400, "takes key, id, peer, timeout"},
		{fakeNode{err: errors.New("odd")}, "GET /v1/lookup?key=a", 500, "odd"},
		{member, "GET /v1/ring", 200, `"ok":false`},
		{joining, "GET /v1/ring", 503, joining.problem},
		{member, "GET /v1/survey", 200, "dead end"},
		{joining, "GET /v1/survey", 503, joining.problem},
		{member, "GET /v1/trace?key=a", 200, id("a")},
		{member, "GET /v1/trace", 400, "exactly one"},
		{joining, "GET /v1/trace?key=a", 503, joining.problem},
		{member, "GET /dashboard/nothing.js", 404, "nothing.js"},
		{member, "POST /", 405, "takes GET"},
		{member, "POST /v1/leave", 200, self.ID.String()},
		{fakeNode{err: node.ErrClosed}, "POST /v1/leave", 503, ""},
		{joining, "GET /healthz", 200, `"ok":true`},
		{member, "GET /readyz", 200, `"ok":true`},
		{joining, "GET /readyz", 503, joining.problem},
		{fakeNode{state: node.Leaving}, "GET /readyz", 503, ""},
		{member, "GET /v1/nothing", 404, "/v1/nothing"},
		{member, "POST /v1/status", 405, "takes GET"},
	}
	for _, tt := range tests {
		t.Run(tt.request, func(t *testing.T) {
			method, target, _ := strings.Cut(tt.request, " ")
			w := httptest.NewRecorder()
			api.NewHandler(tt.node, admitAll()).ServeHTTP(w, httptest.NewRequest(method, local+target, nil))

			if w.Code != tt.status || !strings.Contains(w.Body.String(), tt.body) {
				t.Errorf("got %d %s, want %d with %q", w.Code, w.Body, tt.status, tt.body)
			}
			var failure api.Error
			if err := json.Unmarshal(w.Body.Bytes(), &failure); err != nil || (failure.Message == "") != (w.Code == 200) {
				t.Errorf("body %s does not fit status %d (%v)", w.Body, w.Code, err)
			}
			if got := w.Header().Get("Content-Type"); got != "application/json" {
				t.Errorf("Content-Type = %q", got)
			}
			if w.Code == http.StatusMethodNotAllowed && w.Header().Get("Allow") != "GET" {
				t.Errorf("Allow = %q", w.Header().Get("Allow"))
			}
		})
	}
}
