package api_test

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func serve(t *testing.T, h http.Handler) (*client.Client, *httptest.Server) {
	t.Helper()
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	daemon, err := client.New(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(daemon.Close)
	return daemon, server
}

func asJSON[T any](t *testing.T, value T) string {
	t.Helper()
	text, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestClientReturnsWhatTheNodeSaid(t *testing.T) {
	n := fakeNode{state: node.Member}
	daemon, _ := serve(t, api.NewHandler(n, admitAll()))

	if got, err := daemon.Status(t.Context()); err != nil || asJSON(t, got) != asJSON(t, n.Status()) {
		t.Errorf("Status = %+v, %v", got, err)
	}
	key := []byte("\x00\xff &;")
	if got, err := daemon.LookupID(t.Context(), ring.Hash(key)); err != nil || got != (client.Result{ID: ring.Hash(key), Owner: self, Hops: 2}) {
		t.Errorf("Lookup = %+v, %v", got, err)
	}
	want, _ := n.Ring(t.Context())
	if got, err := daemon.Ring(t.Context()); err != nil || asJSON(t, got) != asJSON(t, want) {
		t.Errorf("Ring = %+v, %v", got, err)
	}
}

func TestClientReturnsTheNodesError(t *testing.T) {
	daemon, _ := serve(t, api.NewHandler(fakeNode{err: node.ErrBusy}, admitAll()))
	_, err := daemon.Ring(t.Context())
	if e, ok := errors.AsType[*client.Error](err); !ok || *e != (client.Error{Status: 503, Message: node.ErrBusy.Error()}) {
		t.Errorf("err = %#v", err)
	}
}

func TestClientSaysWhenNothingListens(t *testing.T) {
	daemon, server := serve(t, http.NotFoundHandler())
	server.Close()
	_, err := daemon.Status(t.Context())
	if err == nil || !strings.Contains(err.Error(), "no node is listening at "+server.Listener.Addr().String()) || !errors.Is(err, client.ErrNoNode) {
		t.Errorf("err = %v", err)
	}
}

func TestClientSaysWhenSomethingElseListens(t *testing.T) {
	_, elsewhere := serve(t, api.NewHandler(fakeNode{}, admitAll()))
	for name, h := range map[string]http.Handler{
		"plain 404": http.NotFoundHandler(),
		"web page":  http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") }),
		"redirect":  http.RedirectHandler(elsewhere.URL+"/v1/status", http.StatusFound),
	} {
		daemon, _ := serve(t, h)
		if _, err := daemon.Status(t.Context()); err == nil || !strings.Contains(err.Error(), "not as an enecuum-chord node") {
			t.Errorf("%s: err = %v", name, err)
		}
	}
}

func TestClientAddressForms(t *testing.T) {
	for addr, valid := range map[string]bool{
		"127.0.0.1:9": true, "localhost:9": true, "[::1]:9": true, ":9": true, "http://127.0.0.1:9/": true,
		"": false, "off": false, "9": false, "::1": false, "localhost:0": false, "localhost:65536": false,
		"https://localhost:9": false, "localhost:9/v1": false, "me@localhost:9": false,
	} {
		if _, err := client.New(addr); (err == nil) != valid {
			t.Errorf("NewClient(%q): err = %v", addr, err)
		}
	}
}
