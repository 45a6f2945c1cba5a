package api_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	local  = "http://127.0.0.1:7731"
	secret = "0123456789abcdef"
)

// admitAll returns a guard that takes every caller for the node's own user.
func admitAll() *api.Guard {
	guard := new(api.Guard)
	guard.RequireCaller(func(context.Context) error { return nil })
	return guard
}

// answer has a node with this api_token_file answer its own user.
func answer(token string, r *http.Request) *httptest.ResponseRecorder {
	guard := admitAll()
	if token != "" {
		guard.RequireToken(token)
	}
	return answerBehind(guard, r)
}

func answerBehind(guard *api.Guard, r *http.Request) *httptest.ResponseRecorder {
	metrics := api.WithMetrics(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	w := httptest.NewRecorder()
	api.NewHandler(fakeNode{state: node.Member}, guard, metrics).ServeHTTP(w, r)
	return w
}

func TestEveryRouteIsGuarded(t *testing.T) {
	const allowed = 0
	routes := map[string]int{
		"GET /v1/status": 200, "GET /v1/lookup?key=a": 200, "GET /v1/ring": 200, "POST /v1/leave": 200,
		"GET /healthz": 200, "GET /readyz": 200, "GET /nothing": 404, "PUT /v1/ring": 405,
	}
	for _, tt := range []struct {
		token, host, header string
		status              int
	}{
		{"", "LocalHost:9000", "", allowed},
		{"", "[::1]:7731", "", allowed},
		{"", "127.0.0.2", "", allowed},
		{"", "localhost:7731", "Origin: http://localhost:7731", allowed},
		{"", "localhost:7731", "Sec-Fetch-Site: none", allowed},
		{"", "localhost:7731", "Origin: http://localhost:8000", 403},
		{"", "localhost:7731", "Origin: null", 403},
		{"", "localhost:7731", "Sec-Fetch-Site: same-site", 403},
		{"", "page.test:7731", "Origin: http://page.test:7731", 403},
		{"", "localhost.page.test", "", 403},
		{"", "127.0.0.1.page.test", "", 403},
		{"", "0.0.0.0:7731", "", 403},
		{secret, "node.test", "Authorization: Bearer " + secret, allowed},
		{secret, "node.test", "Authorization: bearer  " + secret, allowed},
		{secret, "node.test", "Origin: http://page.test", 403},
		{secret, "localhost", "", 401},
		{secret, "node.test", "Authorization: Bearer " + secret[1:], 401},
		{secret, "node.test", "Authorization: Basic " + secret, 401},
	} {
		for route, want := range routes {
			method, path, _ := strings.Cut(route, " ")
			r := httptest.NewRequest(method, "http://"+tt.host+path, nil)
			if name, value, ok := strings.Cut(tt.header, ": "); ok {
				r.Header.Set(name, value)
			}
			if public := path == "/healthz" || path == "/readyz"; tt.status == 403 || tt.status == 401 && !public {
				want = tt.status
			}
			if w := answer(tt.token, r); w.Code != want || strings.Contains(w.Body.String(), secret[1:]) {
				t.Errorf("%s, %+v: got %d %s", route, tt, w.Code, w.Body)
			}
		}
	}
}

func TestAStrangerReadsOnlyHealthMetricsAndThePage(t *testing.T) {
	byCaller := new(api.Guard)
	byCaller.RequireCaller(func(context.Context) error { return errors.New("uid 7 may not") })
	byToken := new(api.Guard)
	byToken.RequireLocalToken(secret, "/state/api.token")
	public := []string{"/healthz", "/readyz", "/metrics", "/openapi.yaml", "/", "/dashboard/main.js"}
	fillIn := strings.NewReplacer("{$}", "", "{file}", "main.js", "{", "", "}", "")
	lookalikes := []string{"POST /metrics/../v1/leave", "POST /dashboard/../v1/leave", "GET /v1/kv/metrics"}

	for _, tt := range []struct {
		guard  *api.Guard
		status int
		says   string
	}{
		{byCaller, http.StatusForbidden, "uid 7 may not"},
		{byToken, http.StatusUnauthorized, "/state/api.token"},
	} {
		for _, route := range append(api.Routes(), lookalikes...) {
			method, path, _ := strings.Cut(fillIn.Replace(route), " ")
			w := answerBehind(tt.guard, httptest.NewRequest(method, local+path, nil))
			if slices.Contains(public, path) {
				if w.Code != http.StatusOK {
					t.Errorf("%s: got %d %s, want 200", route, w.Code, w.Body)
				}
			} else if w.Code != tt.status || !strings.Contains(w.Body.String(), tt.says) {
				t.Errorf("%s: got %d %s, want %d with %q", route, w.Code, w.Body, tt.status, tt.says)
			}
		}
		rebound := httptest.NewRequest(http.MethodGet, "http://page.test/metrics", nil)
		if w := answerBehind(tt.guard, rebound); w.Code != http.StatusForbidden {
			t.Errorf("metrics under a foreign Host: got %d %s", w.Code, w.Body)
		}
	}
}

func TestAGuardWithNoRuleAdmitsNobody(t *testing.T) {
	if w := answerBehind(new(api.Guard), httptest.NewRequest(http.MethodGet, local+"/v1/status", nil)); w.Code != http.StatusServiceUnavailable {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestBodiesAreBounded(t *testing.T) {
	for size, want := range map[int]int{4096: 200, 4097: 413} {
		text := strings.Repeat("x", size)
		for name, body := range map[string]io.Reader{"declared": strings.NewReader(text), "chunked": io.MultiReader(strings.NewReader(text))} {
			if w := answer("", httptest.NewRequest(http.MethodPost, local+"/v1/leave", body)); w.Code != want {
				t.Errorf("%d bytes, %s: got %d %s", size, name, w.Code, w.Body)
			}
		}
	}
}

func TestAStrangerIsNotToldWhyTheNodeIsUnready(t *testing.T) {
	const private = "192.0.2.1:7730"
	tokenGuard := new(api.Guard)
	tokenGuard.RequireToken(secret)
	for _, unready := range []fakeNode{
		{state: node.Joining, problem: private},
		{state: node.Member, diskError: private},
	} {
		for name, c := range map[string]struct {
			guard *api.Guard
			token string
			told  bool
		}{
			"without the token":      {tokenGuard, "", false},
			"with the token":         {tokenGuard, secret, true},
			"with no api_token_file": {admitAll(), "", true},
		} {
			r := httptest.NewRequest(http.MethodGet, local+"/readyz", nil)
			r.Header.Set("Authorization", "Bearer "+c.token)
			w := httptest.NewRecorder()
			api.NewHandler(unready, c.guard).ServeHTTP(w, r)
			if w.Code != http.StatusServiceUnavailable || strings.Contains(w.Body.String(), private) != c.told {
				t.Errorf("%s: got %d %s", name, w.Code, w.Body)
			}
		}
	}
}
