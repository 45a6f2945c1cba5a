package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func post(t *testing.T, call node.Request, serve http.HandlerFunc) ([]byte, error) {
	server, c := httptest.NewServer(serve), New(1000)
	defer server.Close()
	defer c.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	return c.Handler(server.URL+"/path?q")(ctx, call)
}

func TestACallArrivesWithItsKeySafelyEncoded(t *testing.T) {
	for key, want := range map[string]string{"": "", "a b+c/é": "a%20b%2Bc%2F%C3%A9", "\r\nHost: x\x00\xff%": "%0D%0AHost%3A%20x%00%FF%25"} {
		call := node.Request{Service: "s", From: node.Peer{Addr: netip.MustParseAddrPort("[::1]:7")}, Key: []byte(key), ID: ring.Hash([]byte(key)), Data: []byte("data")}
		reply, err := post(t, call, func(w http.ResponseWriter, r *http.Request) {
			h := r.Header
			left, _ := strconv.Atoi(h.Get("Call-Timeout-Ms"))
			if r.Method != http.MethodPost || r.URL.String() != "/path?q" || !slices.Equal(h["Call-Key"], []string{want}) || h.Get("Call-Service") != "s" ||
				h.Get("Call-From") != "[::1]:7" || h.Get("Call-Id") != call.ID.String() || left < 1 || left > 60_000 {
				t.Errorf("got %s %s %v", r.Method, r.URL, h)
			}
			w.WriteHeader(http.StatusCreated)
			_, _ = io.Copy(w, r.Body)
		})
		if string(reply) != "data" || err != nil {
			t.Errorf("got %q, %v", reply, err)
		}
	}
	_, _ = post(t, node.Request{}, func(_ http.ResponseWriter, r *http.Request) {
		if r.Header["Call-Key"] != nil {
			t.Error("a call with no key has one")
		}
	})
}

func TestAFailureSaysWhetherItsOutcomeIsKnown(t *testing.T) {
	for want, c := range map[string]struct {
		serve   http.HandlerFunc
		unknown bool
	}{
		"HTTP 400: no funds": {func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "no funds", http.StatusBadRequest) }, false},
		"HTTP 307":           {http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP, false},
		"max_payload":        {func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 1001)) }, false},
		"gave no reply":      {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, true},
		"cut short":          {func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") }, true},
	} {
		if _, err := post(t, node.Request{}, c.serve); !strings.Contains(fmt.Sprint(err), want) || errors.Is(err, node.ErrOutcomeUnknown) != c.unknown {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	server := httptest.NewServer(nil)
	server.Close()
	if _, err := New(0).Handler(server.URL)(t.Context(), node.Request{}); !strings.Contains(fmt.Sprint(err), "not listening") || !errors.Is(err, calls.ErrUnavailable) {
		t.Errorf("with nothing listening: %v", err)
	}
}

func TestOnlyLoopbackIsDialled(t *testing.T) {
	for address, allowed := range map[string]bool{"127.0.0.9:80": true, "[::1]:80": true, "192.0.2.1:80": false, "0.0.0.0:80": false} {
		if err := onlyLoopback("tcp", address, nil); (err == nil) != allowed {
			t.Errorf("%s: %v", address, err)
		}
	}
}
