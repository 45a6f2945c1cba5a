package api_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

var gone = node.Peer{ID: ring.Hash([]byte("127.0.0.1:8")), Addr: netip.MustParseAddrPort("127.0.0.1:8")}

// unserved is a range that ends at key, with every field set.
func unserved(key string) node.Holding {
	return node.Holding{
		Range: ring.Range{To: ring.Hash([]byte(key))}, View: 7,
		Holders: []node.Holder{{Peer: self, State: "ok"}, {Peer: gone, State: "silent"}}, Next: []node.Holder{{Peer: self, State: "ok"}},
		WaitsFor: []node.Peer{gone}, Copies: []node.Peer{self},
	}
}

func (f fakeNode) InitStore(context.Context) (node.InitResult, error) {
	return node.InitResult{ID: "00000000000000a2", Created: true}, f.err
}

func (f fakeNode) Holders(_ context.Context, key []byte) (node.Holding, error) {
	return unserved(string(key)), f.err
}

func (f fakeNode) Losses(context.Context) ([]node.Holding, error) {
	return []node.Holding{unserved("lost")}, f.err
}

func (f fakeNode) AcceptLoss(ctx context.Context) ([]node.Holding, error) { return f.Losses(ctx) }

// A losingNode notes that it was told to give data up.
type losingNode struct {
	fakeNode
	accepted *atomic.Bool
}

func (n losingNode) AcceptLoss(ctx context.Context) ([]node.Holding, error) {
	n.accepted.Store(true)
	return n.Losses(ctx)
}

func TestOnlyAClearRequestAcceptsALoss(t *testing.T) {
	for _, tt := range []struct {
		request  string
		status   int
		accepted bool
	}{
		{"POST /v1/store/accept-loss", 200, true},
		{"POST /v1/store/accept-loss?dry_run=false", 200, true},
		{"POST /v1/store/accept-loss?dry_run=true", 200, false},
		{"POST /v1/store/accept-loss?dry_run", 400, false},
		{"POST /v1/store/accept-loss?dry_run=yes", 400, false},
		{"POST /v1/store/accept-loss?dry-run=true", 400, false},
		{"POST /v1/store/accept-loss?dry_run=false&dry_run=true", 400, false},
		{"GET /v1/store/accept-loss", 405, false},
	} {
		n := losingNode{accepted: new(atomic.Bool)}
		method, target, _ := strings.Cut(tt.request, " ")
		w := httptest.NewRecorder()
		api.NewHandler(n, admitAll()).ServeHTTP(w, httptest.NewRequest(method, local+target, nil))
		if w.Code != tt.status || n.accepted.Load() != tt.accepted {
			t.Errorf("%s: got %d %s, and accepted is %t", tt.request, w.Code, w.Body, n.accepted.Load())
		}
	}
}

func TestADryRunInTheBodyIsNotIgnored(t *testing.T) {
	for _, length := range []int64{int64(len("dry_run=true")), -1} {
		n := losingNode{accepted: new(atomic.Bool)}
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, local+"/v1/store/accept-loss", strings.NewReader("dry_run=true"))
		r.ContentLength = length
		api.NewHandler(n, admitAll()).ServeHTTP(w, r)
		if w.Code == http.StatusOK || n.accepted.Load() {
			t.Errorf("length %d: got %d %s, and accepted is %t", length, w.Code, w.Body, n.accepted.Load())
		}
	}
}

func TestClientLooksAfterTheStore(t *testing.T) {
	n := losingNode{accepted: new(atomic.Bool)}
	daemon := clientOf(t, api.NewHandler(n, admitAll()))
	if got, err := daemon.InitStore(t.Context()); err != nil || got != (client.InitResult{ID: "00000000000000a2", Created: true}) {
		t.Errorf("InitStore = %+v, %v", got, err)
	}
	for _, key := range []string{"", "init", "../accept-loss", "a//b?c", "\xff\x00"} {
		if got, err := daemon.Holders(t.Context(), []byte(key)); err != nil || asJSON(t, got) != asJSON(t, unserved(key)) {
			t.Errorf("Holders(%q) = %+v, %v", key, got, err)
		}
	}
	want := asJSON(t, []node.Holding{unserved("lost")})
	if got, err := daemon.Losses(t.Context()); err != nil || asJSON(t, got) != want || n.accepted.Load() {
		t.Errorf("Losses = %+v, %v, and accepted is %t", got, err, n.accepted.Load())
	}
	if got, err := daemon.AcceptLoss(t.Context()); err != nil || asJSON(t, got) != want || !n.accepted.Load() {
		t.Errorf("AcceptLoss = %+v, %v, and accepted is %t", got, err, n.accepted.Load())
	}
}

func TestAPartOfTheLossesComesWithItsError(t *testing.T) {
	got, err := clientOf(t, api.NewHandler(fakeNode{err: node.ErrNoQuorum}, admitAll())).Losses(t.Context())
	if failure, ok := errors.AsType[*client.Error](err); !ok || failure.Status != http.StatusServiceUnavailable || len(got) != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAnotherServersJSONIsNoWordOnTheStore(t *testing.T) {
	daemon := clientOf(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("{}")) }))
	if _, err := daemon.Losses(t.Context()); !errors.Is(err, client.ErrNotANode) {
		t.Errorf("Losses: %v", err)
	}
	if _, err := daemon.InitStore(t.Context()); !errors.Is(err, client.ErrNotANode) {
		t.Errorf("InitStore: %v", err)
	}
}

// A statusNode is a member whose store is as given.
type statusNode struct {
	fakeNode
	store node.StoreStatus
}

func (n statusNode) Status() node.Status {
	return node.Status{Peer: self, State: node.Member, Store: n.store}
}

func TestReadyzSaysWhomTheStoreWaitsFor(t *testing.T) {
	served := node.Holding{Majority: true}
	for want, store := range map[string]node.StoreStatus{
		`wait for 127.0.0.1:8"`:              {Led: []node.Holding{served, unserved("a"), unserved("b")}},
		"that no live node knows of":         {Led: []node.Holding{{}}},
		"migrate, and waits for 127.0.0.1:8": {Migrating: true, Led: []node.Holding{unserved("a")}},
		`"ok":true`:                          {CaughtUp: true, Led: []node.Holding{served}},
	} {
		w := httptest.NewRecorder()
		api.NewHandler(statusNode{store: store}, admitAll()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, local+"/readyz", nil))
		if !strings.Contains(w.Body.String(), want) || (w.Code == http.StatusOK) != store.CaughtUp {
			t.Errorf("got %d %s, want %s", w.Code, w.Body, want)
		}
	}
}

func TestClientHasAllOfTheStoresStatus(t *testing.T) {
	held := node.HeldRange{View: 3, Holders: []node.Peer{self}, Next: []node.Peer{gone}}
	n := statusNode{store: node.StoreStatus{ID: "a2", Migrating: true, Held: []node.HeldRange{held}, Led: []node.Holding{unserved("a")}}}
	got, err := clientOf(t, api.NewHandler(n, admitAll())).Status(t.Context())
	if err != nil || asJSON(t, got.Store) != asJSON(t, n.store) {
		t.Errorf("got %+v, %v", got.Store, err)
	}
}
