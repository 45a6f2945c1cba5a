package api_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	local  = "http://127.0.0.1:7731"
	secret = "0123456789abcdef"
)

func answer(token string, r *http.Request) *httptest.ResponseRecorder {
	var asked api.Token
	asked.Set(token)
	w := httptest.NewRecorder()
	api.NewHandler(fakeNode{state: node.Member}, &asked).ServeHTTP(w, r)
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
