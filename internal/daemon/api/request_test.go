package api_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// untouchedNode panics if a request gets as far as asking it for anything.
type untouchedNode struct{ api.Node }

func (untouchedNode) Limits() node.Limits { return fakeCaster{}.Limits() }

func (untouchedNode) Topic(string) *node.Topic { return nil }

// goodRequests returns a request that each route under /v1 would carry out, as "METHOD /path?query".
func goodRequests() (requests []string) {
	for _, route := range api.Routes() {
		_, path, _ := strings.Cut(route, " ")
		switch path {
		case "/v1/lookup", "/v1/trace", "/v1/send", "/v1/multicast", "/v1/call/{service}":
			requests = append(requests, route+"?key=k")
		default:
			if strings.HasPrefix(path, "/v1/") {
				requests = append(requests, route+"?")
			}
		}
	}
	return requests
}

func wantRefusal(t *testing.T, request, header string, status int, cause string) {
	t.Helper()
	defer func() {
		if recover() != nil {
			t.Errorf("%s with %q was carried out", request, header)
		}
	}()
	method, target, _ := strings.Cut(request, " ")
	r := httptest.NewRequest(method, local+target, strings.NewReader("6789"))
	if name, value, ok := strings.Cut(header, ": "); ok {
		r.Header.Set(name, value)
	}
	w := httptest.NewRecorder()
	api.NewHandler(untouchedNode{}, admitAll()).ServeHTTP(w, r)
	if w.Code != status || !strings.Contains(w.Body.String(), cause) {
		t.Errorf("%s with %q: got %d %s, want %d with %q", request, header, w.Code, w.Body, status, cause)
	}
}

func TestEveryWriteRefusesABodyThatIsNotTheWholeData(t *testing.T) {
	for _, request := range goodRequests() {
		if strings.HasPrefix(request, http.MethodGet) {
			continue
		}
		wantRefusal(t, request, "Content-Range: bytes 6-9/10", 400, "Content-Range")
		wantRefusal(t, request, "Content-Encoding: gzip", 415, "Content-Encoding")
		wantRefusal(t, request, "Content-Type: Multipart/Form-Data; boundary=x", 415, "--data-binary")
		wantRefusal(t, request, "If-None-Match: *", 400, "no compare-and-set")
	}
}

func TestEveryRouteRefusesWhatItWouldIgnore(t *testing.T) {
	for _, request := range goodRequests() {
		wantRefusal(t, request, "Range: bytes=6-", 400, "Range")
		wantRefusal(t, request+"&tll=10m", "", 400, "unknown parameter")
		wantRefusal(t, request+"&%zz", "", 400, "bad query")
	}
}

func TestAnAmbiguousParameterIsRefused(t *testing.T) {
	for request, cause := range map[string]string{
		"GET /v1/ranges?handover=false&handover=true": "only once",
		"GET /v1/ranges?handover=":                    "true or false",
		"GET /v1/keys?end":                            "true or false",
		"GET /v1/kv/what?now":                         "%3F",
		"PUT /v1/kv/k?ttl=6M":                         "bad ttl",
		"POST /v1/call/s?key=k&timeout=6M":            "bad timeout",
		"POST /v1/call/s?key=k&timeout=1s&timeout=2s": "only once",
		"POST /v1/broadcast?key=k":                    "takes topic",
	} {
		wantRefusal(t, request, "", 400, cause)
	}
}

func TestHeadersThatChangeNothingAreAccepted(t *testing.T) {
	for _, header := range []string{
		"Content-Type: application/x-www-form-urlencoded", "Content-Type: multipart/mixed", "Content-Encoding: identity", "Range: bytes=0-",
	} {
		r := httptest.NewRequest(http.MethodPut, local+"/v1/kv/k", strings.NewReader("value"))
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
		w := httptest.NewRecorder()
		api.NewHandler(fakeNode{}, admitAll()).ServeHTTP(w, r)
		if w.Code != http.StatusOK {
			t.Errorf("%s: got %d %s", header, w.Code, w.Body)
		}
	}
}

func TestABodyThatIsCutShortIsRefused(t *testing.T) {
	_, server := serve(t, api.NewHandler(fakeNode{}, admitAll()))
	for _, request := range goodRequests() {
		for _, framing := range []string{
			"Content-Length: 10\r\n\r\n0123",
			"Transfer-Encoding: chunked\r\n\r\na\r\n0123",
			"Transfer-Encoding: chunked\r\n\r\n4\r\n0123\r\n",
		} {
			c := dialRaw(t, server)
			fmt.Fprint(c, request+" HTTP/1.1\r\nHost: localhost\r\n"+framing)
			must(t, c.Conn.(*net.TCPConn).CloseWrite())
			if reply, body := c.reply(t); reply.StatusCode != http.StatusBadRequest {
				t.Errorf("%s with %q: got %d %s", request, framing, reply.StatusCode, body)
			}
		}
	}
}

func TestAValueWithNoLengthIsNotTakenForEmpty(t *testing.T) {
	_, server := serve(t, api.NewHandler(fakeNode{}, admitAll()))
	for framing, want := range map[string]int{
		"Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n": http.StatusLengthRequired,
		"Content-Length: 0\r\n\r\n":                             http.StatusOK,
	} {
		c := dialRaw(t, server)
		fmt.Fprint(c, "PUT /v1/kv/k HTTP/1.0\r\n"+framing)
		if reply, body := c.reply(t); reply.StatusCode != want {
			t.Errorf("%q: got %d %s, want %d", framing, reply.StatusCode, body, want)
		}
	}
}
