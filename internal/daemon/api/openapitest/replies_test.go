package openapitest

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"mime"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestRepliesMatchTheirSchemas(t *testing.T) {
	c := newChecker(t)
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer backend.Close()
	full := func(cfg *config.Config) {
		cfg.Profiling, cfg.Cube.Dimension, cfg.Cube.SMin, cfg.Services = true, 1, 1, map[string]string{"s": backend.URL}
	}
	a := start(t, full)
	c.await(a, "GET /readyz", "", 200, "")
	c.await(a, "GET /v1/status", "", 200, "")
	b := start(t, func(cfg *config.Config) { full(cfg); cfg.Seeds = []string{a.Addr} })
	c.await(a, "GET /v1/ring", "", 200, b.Addr)
	c.await(a, "POST /v1/store/init", "", 200, "")
	c.await(b, "POST /v1/store/init", "", 200, `"created":false`)
	c.await(b, "GET /v1/status", "", 200, `"held":[{`)
	c.await(b, "GET /v1/store/holders/k", "", 200, b.Addr)
	c.await(b, "POST /v1/store/accept-loss?dry_run=true", "", 200, `"ranges":[]`)

	// A key in a's cluster, since the other may be empty.
	id, key := wire.NewAddr(netip.MustParseAddrPort(a.Addr)).ID, "k"
	for cube.LabelOf(ring.Hash([]byte(key)), 1) != cube.LabelOf(id, 1) {
		key += "k"
	}
	messages := c.stream(a, "GET /v1/messages")
	for _, request := range []string{
		"GET /v1/status", "GET /v1/lookup?key=k", "GET /v1/trace?key=k", "GET /v1/cube-status", "GET /healthz",
		"POST /v1/send?id=" + id.String(), "POST /v1/multicast?key=k&id=" + id.String(), "POST /v1/broadcast?topic=t",
		"POST /v1/call/s?key=k", "POST /v1/call/s?peer=" + a.Addr, "GET /openapi.yaml",
		"PUT /v1/kv/k?ttl=1h", "GET /v1/kv/k", "DELETE /v1/kv/gone", "PUT /v1/cube/" + key, "GET /v1/cube/" + key,
		"GET /metrics", "GET /debug/pprof/", "GET /debug/pprof/heap", "GET /debug/pprof/goroutine?debug=1",
		"GET /", "GET /dashboard/main.js", "GET /dashboard/style.css", "GET /dashboard/icon.svg",
	} {
		c.await(b, request, "value", 200, "")
	}
	for range 3 {
		messages()
	}
	c.stream(a, "GET /v1/ranges")()
	c.stream(a, "GET /v1/watch/k")()
	c.stream(a, "GET /v1/watch/gone")()
	c.await(a, "GET /v1/survey", "", 200, b.Addr)
	export := c.await(a, "GET /v1/export", "", 200, `"deleted"`)
	c.await(b, "POST /v1/import", export, 200, "")
	c.await(b, "PUT /v1/kv/gone", "back", 200, "")
	c.await(b, "POST /v1/import", export, 409, `"outdated":1`)
	c.await(b, "POST /v1/import?overwrite=true", export, 200, `"removed":1`)

	client := start(t, func(cfg *config.Config) { full(cfg); cfg.Role, cfg.Seeds = config.RoleClient, []string{a.Addr} })
	for _, request := range []string{
		"GET /readyz", "GET /v1/lookup?key=k", "GET /v1/trace?key=k", "GET /v1/ring", "GET /v1/survey", "GET /v1/cube-status",
		"GET /v1/kv/k", "GET /v1/cube/" + key, "GET /v1/export", "GET /v1/backup", "GET /v1/keys?prefix=k", "GET /v1/keys?end=true", "GET /metrics", "POST /v1/broadcast",
	} {
		c.await(client, request, "", 200, "")
	}
	c.await(client, "GET /v1/status", "", 200, `"home":`)

	long := strings.Repeat("k", 513)
	for request, status := range map[string]int{
		"GET /v1/lookup": 400, "GET /v1/trace?id=x": 400, "POST /v1/send": 400, "POST /v1/multicast": 400,
		"POST /v1/call/s": 400, "POST /v1/call/none?key=k": 404, "POST /v1/call/s?peer=127.0.0.1:1": 410, "GET /v1/ranges?x": 400, "GET /v1/keys?prefix=a&prefix=b": 400,
		"POST /v1/store/accept-loss": 400, "POST /v1/import": 400, "PUT /v1/kv/k?ttl=x": 400, "DELETE /v1/kv/k?x=1": 400,
		"GET /v1/kv/gone": 404, "GET /dashboard/none": 404, "GET /debug/pprof/none": 404,
		"PUT /v1/cube/" + key: 409, "PUT /v1/kv/" + long: 413, "GET /v1/watch/" + long: 413,
	} {
		c.await(a, request, "another value", status, "")
	}

	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	joining := start(t, func(cfg *config.Config) { cfg.Seeds = []string{silent.LocalAddr().String()} })
	c.await(joining, "GET /v1/status", "", 200, `"predecessor":null`)
	c.stream(joining, "GET /v1/ranges")()
	c.await(joining, "GET /debug/pprof/", "", 404, "")
	for _, request := range []string{
		"GET /readyz", "GET /v1/lookup?key=k", "GET /v1/trace?key=k", "GET /v1/ring", "GET /v1/survey", "GET /v1/kv/k",
		"POST /v1/store/init", "GET /v1/store/holders/k", "POST /v1/store/accept-loss",
		"GET /v1/backup", "GET /v1/keys", "GET /v1/cube-status", "PUT /v1/cube/k", "POST /v1/call/s?key=k", "POST /v1/send?key=k", "POST /v1/multicast?key=k", "POST /v1/broadcast",
	} {
		c.await(joining, request, "", 503, "")
	}

	c.checkGuards(a)
	c.await(b, "POST /v1/leave", "", 200, "")
	for route := range c.operations {
		if !c.succeeded[route] {
			t.Errorf("no request had a 200 from %s", route)
		}
	}
}

// A checker makes requests, each spelled "METHOD /path?query", and holds every reply to the file.
type checker struct {
	t          *testing.T
	ctx        context.Context
	operations map[string]*openapi3.Operation
	router     *http.ServeMux
	succeeded  map[string]bool
}

func newChecker(t *testing.T) *checker {
	spec := loadSpec(t)
	forbidOtherFields(spec)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	c := &checker{t: t, ctx: ctx, operations: operations(spec), router: http.NewServeMux(), succeeded: map[string]bool{}}
	for route := range c.operations {
		c.router.Handle(route, http.NotFoundHandler())
	}
	return c
}

func authorized() http.Header { return http.Header{"Authorization": {"Bearer " + token}} }

// do returns the reply, with its media type and the schema that the file gives it.
func (c *checker) do(n node, request, body string, header http.Header) (*http.Response, string, *openapi3.Schema) {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(c.ctx, method, "http://"+n.API+path, strings.NewReader(body))
	must(c.t, err)
	r.Header, r.Close = header, true
	_, route := c.router.Handler(r)
	reply, err := http.DefaultClient.Do(r)
	must(c.t, err)
	c.t.Cleanup(func() { reply.Body.Close() })

	responses := c.operations[route].Responses
	documented := responses.Status(reply.StatusCode)
	if documented == nil && slices.Contains([]int{401, 403}, reply.StatusCode) {
		documented = responses.Default()
	}
	mediaType, _, _ := mime.ParseMediaType(reply.Header.Get("Content-Type"))
	if documented == nil || documented.Value.Content[mediaType] == nil {
		c.t.Fatalf("%s: a %d of type %q is not documented", request, reply.StatusCode, mediaType)
	}
	if reply.StatusCode == http.StatusOK {
		c.succeeded[route] = true
	}
	return reply, mediaType, documented.Value.Content[mediaType].Schema.Value
}

func (c *checker) match(request string, schema *openapi3.Schema, text string) {
	c.t.Helper()
	var value any
	must(c.t, json.Unmarshal([]byte(text), &value))
	if err := schema.VisitJSON(value); err != nil {
		c.t.Fatalf("%s: %s\n%v", request, text, err)
	}
}

func (c *checker) fetch(n node, request, body string, header http.Header) (status int, text string) {
	c.t.Helper()
	reply, mediaType, schema := c.do(n, request, body, header)
	data, err := io.ReadAll(reply.Body)
	must(c.t, err)
	if strings.HasSuffix(mediaType, "json") {
		for line := range strings.Lines(string(data)) {
			c.match(request, schema, line)
		}
	}
	return reply.StatusCode, string(data)
}

// await repeats a request until its reply has the status and holds part.
func (c *checker) await(n node, request, body string, want int, part string) string {
	c.t.Helper()
	for {
		status, text := c.fetch(n, request, body, authorized())
		if status == want && strings.Contains(text, part) {
			return text
		}
		if deadline, _ := c.ctx.Deadline(); time.Until(deadline) < time.Second {
			c.t.Fatalf("%s: got %d %s, want %d with %q", request, status, text, want, part)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// stream subscribes, and returns a function that checks the next event.
func (c *checker) stream(n node, request string) func() {
	reply, _, schema := c.do(n, request, "", authorized())
	lines := bufio.NewScanner(reply.Body)
	return func() {
		for lines.Scan() {
			if event, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				c.match(request, schema, event)
				return
			}
		}
		c.t.Fatalf("%s: no event: %v", request, lines.Err())
	}
}

// checkGuards asks every route from another origin, and without the token that the file says it needs.
func (c *checker) checkGuards(n node) {
	for route, operation := range c.operations {
		request := strings.ReplaceAll(route, "{file}", "main.js")
		if status, _ := c.fetch(n, request, "", http.Header{"Sec-Fetch-Site": {"cross-site"}}); status != http.StatusForbidden {
			c.t.Errorf("%s from another origin: %d", route, status)
		}
		want := http.StatusUnauthorized
		if operation.Security != nil && len(*operation.Security) == 0 {
			want = http.StatusOK
		}
		if status, _ := c.fetch(n, request, "", http.Header{}); status != want {
			c.t.Errorf("%s with no token: %d, want %d", route, status, want)
		}
	}
}
