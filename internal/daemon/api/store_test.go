package api_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// fakeNode's store gives each key itself as its value.

func (f fakeNode) Get(_ context.Context, key []byte) ([]byte, error) { return key, f.err }

func (f fakeNode) Put(_ context.Context, _, _ []byte, _ ...node.PutOption) (node.PutResult, error) {
	return node.PutResult{Copies: 3}, f.err
}

func (f fakeNode) Delete(ctx context.Context, key []byte) (node.PutResult, error) {
	return f.Put(ctx, key, nil)
}

func (f fakeNode) Watch(_ context.Context, key []byte) (<-chan node.KeyState, error) {
	states := make(chan node.KeyState, 1)
	states <- node.KeyState{Present: true, Value: key}
	close(states)
	return states, f.err
}

// exportOf returns an export that is longer than the server's buffer, and has one corrupt record.
func exportOf(records int) string {
	return `{"format":"enecuum-chord-store","format_version":1}` + "\n" +
		strings.Repeat(`{"key":"YQ==","value":"","version":"5-a"}`+"\n", records-1) + `{"key":"Yg==","corrupt":true}` + "\n" +
		fmt.Sprintf(`{"end":true,"records":%d}`, records) + "\n"
}

func (f fakeNode) Export(_ context.Context, w io.Writer) error {
	_, err := io.WriteString(w, exportOf(1000))
	return errors.Join(err, f.err)
}

func (f fakeNode) Import(_ context.Context, r io.Reader, _ ...node.ImportOption) (node.ImportResult, error) {
	size, err := io.Copy(io.Discard, r)
	return node.ImportResult{Imported: int(size)}, errors.Join(err, f.err)
}

func TestAnyBytesAreAKey(t *testing.T) {
	daemon := clientOf(t, api.NewHandler(fakeNode{}, admitAll()))
	for _, key := range []string{"", ".", "..", "/", "a//b/../c/", "%2F", "%", "a b+c?d#e", "\xff\x00\n", "KEY"} {
		if got, err := daemon.Get(t.Context(), []byte(key)); err != nil || got == nil || string(got) != key {
			t.Errorf("Get(%q) = %q, %v", key, got, err)
		}
		states, err := daemon.Watch(t.Context(), []byte(key))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := states.Next(); err != nil || string(got.Value) != key {
			t.Errorf("Watch(%q) = %+v, %v", key, got, err)
		}
		states.Close()
	}
}

func TestStoreRoutes(t *testing.T) {
	for _, tt := range []struct {
		request string
		size    int
		err     error
		status  int
		body    string
	}{
		{"GET /v1/kv/a//b/../c/.", 0, nil, 200, "a//b/../c/."},
		{"GET /v1/kv/a%2Fb%25+", 0, nil, 200, "a/b%+"},
		{"GET /v1/kv", 0, nil, 404, "no such route"},
		{"POST /v1/kv/a", 0, nil, 405, "GET, PUT, DELETE"},
		{"PUT /v1/kv/a?ttl=1m", maxPayload, nil, 200, `{"copies":3}`},
		{"DELETE /v1/kv/a", 0, nil, 200, `{"copies":3}`},
		{"PUT /v1/kv/a", maxPayload + 1, nil, 413, "max_payload"},
		{"PUT /v1/kv/a?ttl=30", 0, nil, 400, "bad ttl"},
		{"PUT /v1/kv/a?ttl=0s", 0, nil, 400, "bad ttl"},
		{"PUT /v1/kv/a?ttl=", 0, nil, 400, "bad ttl"},
		{"PUT /v1/kv/a?ttl=1s&ttl=2s", 0, nil, 400, "once"},
		{"PUT /v1/kv/a?tll=1s", 0, nil, 400, "unknown parameter"},
		{"DELETE /v1/kv/a?b", 0, nil, 400, "%3F"},
		{"GET /v1/kv/a", 0, node.ErrNotFound, 404, "no such key"},
		{"GET /v1/kv/a", 0, node.ErrNoQuorum, 503, "no quorum"},
		{"PUT /v1/kv/a", 0, node.ErrNoAnswer, 503, "no quorum"},
		{"DELETE /v1/kv/a", 0, context.DeadlineExceeded, 503, "no quorum"},
		{"GET /v1/watch/a", 0, node.ErrNoQuorum, 503, "no quorum"},
		{"PUT /v1/kv/a", 0, node.ErrNoHolder, 503, "no node of the ring stores keys"},
		{"GET /v1/kv/a", 0, node.ErrNoStore, 503, "enecuum-chord store init"},
		{"GET /v1/store/holders/a", 0, node.ErrNoStore, 503, "enecuum-chord store init"},
		{"POST /v1/store/init", 0, node.ErrNoHolder, 503, "no node of the ring stores keys"},
		{"GET /v1/store/init", 0, nil, 405, "takes POST"},
		{"PUT /v1/kv/a", 0, node.ErrFull, 507, "no room"},
		{"POST /v1/import", 2 * maxPayload, nil, 200, `"imported":20000`},
		{"POST /v1/import", 7, node.ErrBadExport, 400, `"imported":7`},
		{"POST /v1/import", 7, node.ErrOutdated, 409, `"imported":7`},
		{"POST /v1/import?overwrite=true&keep_newer=true", 7, nil, 400, "not both"},
		{"POST /v1/import?overwrite=", 7, nil, 400, "true or false"},
		{"POST /v1/leave", 0, node.ErrNotHandedOver, 502, "has left"},
	} {
		method, target, _ := strings.Cut(tt.request, " ")
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, local+target, strings.NewReader(strings.Repeat("v", tt.size)))
		api.NewHandler(fakeNode{err: tt.err}, admitAll()).ServeHTTP(w, r)
		raw := w.Header().Get("Content-Type") == "application/octet-stream"
		if w.Code != tt.status || !strings.Contains(w.Body.String(), tt.body) || raw != (method == http.MethodGet && w.Code == 200) {
			t.Errorf("%s with %v: got %d %s (raw: %t), want %d with %q", tt.request, tt.err, w.Code, w.Body, raw, tt.status, tt.body)
		}
	}
}

func TestAnExportThatFailsLateIsNotTakenForWhole(t *testing.T) {
	if err := clientOf(t, api.NewHandler(fakeNode{err: node.ErrClosed}, admitAll())).Export(t.Context(), io.Discard); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("cut off: %v", err)
	}
	var text strings.Builder
	corrupt := fmt.Errorf(`%w: "b"`, node.ErrCorrupt)
	err := clientOf(t, api.NewHandler(fakeNode{err: corrupt}, admitAll())).Export(t.Context(), &text)
	if !errors.Is(err, client.ErrCorrupt) || !strings.Contains(err.Error(), `["b"]`) || text.String() != exportOf(1000) {
		t.Errorf("corrupt: %v, after %d bytes", err, text.Len())
	}
}

// A disklessNode holds no copies.
type disklessNode struct{ fakeNode }

func (disklessNode) Export(context.Context, io.Writer) error { return store.ErrDiskless }

func TestANodeThatHoldsNoCopiesHasNoExport(t *testing.T) {
	err := clientOf(t, api.NewHandler(disklessNode{}, admitAll())).Export(t.Context(), io.Discard)
	if failure, ok := errors.AsType[*client.Error](err); !ok || failure.Status != http.StatusServiceUnavailable {
		t.Errorf("got %v, want a 503", err)
	}
}

func TestAConditionalWriteIsRefused(t *testing.T) {
	for _, method := range []string{http.MethodPut, http.MethodDelete} {
		for _, header := range []string{"If-Match", "If-None-Match", "If-Unmodified-Since"} {
			for _, value := range []string{"*", ""} {
				w, r := httptest.NewRecorder(), httptest.NewRequest(method, local+"/v1/kv/lock", nil)
				r.Header.Set(header, value)
				api.NewHandler(fakeNode{}, admitAll()).ServeHTTP(w, r)
				if body := w.Body.String(); w.Code != http.StatusBadRequest || !strings.Contains(body, "no compare-and-set") || !strings.Contains(body, header) {
					t.Errorf("%s with %s: %q gave %d %s", method, header, value, w.Code, body)
				}
			}
		}
	}
}

func TestOnlyAMemberNeedsItsCopiesToBeReady(t *testing.T) {
	for want, n := range map[string]fakeNode{
		"yet to get its copies": {state: node.Member, behind: true},
		"the disk is on fire":   {state: node.Member, diskError: "the disk is on fire"},
		`"ok":true`:             {state: node.Client, behind: true},
	} {
		w := httptest.NewRecorder()
		api.NewHandler(n, admitAll()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, local+"/readyz", nil))
		if !strings.Contains(w.Body.String(), want) || (w.Code == http.StatusOK) != (n.state == node.Client) {
			t.Errorf("got %d %s, want %s", w.Code, w.Body, want)
		}
	}
}
