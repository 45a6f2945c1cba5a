package daemon

import (
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"
)

const (
	requestHead = "GET / HTTP/1.1\r\nHost: localhost\r\n"
	lastRequest = requestHead + "Connection: close\r\n\r\n"
	brief       = 50 * time.Millisecond
)

// roomy has no limit that a test could reach.
var roomy = limits{1 << 20, time.Hour, time.Hour, time.Hour, 100, 100, time.Hour}

// serveWithin returns a way to connect to a server that has these limits.
func serveWithin(t *testing.T, l limits, h http.HandlerFunc) (dial func() net.Conn) {
	server := httptest.NewUnstartedServer(nil)
	l.impose(server.Config, h)
	server.Start()
	t.Cleanup(server.Close)
	return func() net.Conn {
		conn, err := net.Dial("tcp", server.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		return conn
	}
}

// exchange returns all that the server says before it hangs up, which it must.
func exchange(t *testing.T, conn net.Conn, request string) string {
	t.Helper()
	_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
	_, _ = io.WriteString(conn, request) // the server may have hung up already
	reply, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the server kept the connection, after %q", reply)
	}
	return string(reply)
}

func readBody(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }

func TestSlowAndLargeRequestsAreCutOff(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct {
		tighten       func(*limits)
		request, want string
	}{
		"slow header":  {func(l *limits) { l.headerTime = brief }, requestHead, ""},
		"slow body":    {func(l *limits) { l.requestTime = brief }, requestHead + "Content-Length: 9\r\n\r\n", ""},
		"idle":         {func(l *limits) { l.idleTime = brief }, requestHead + "\r\n", "200 OK"},
		"large header": {func(l *limits) { l.headerBytes = 100 }, requestHead + "X: " + strings.Repeat("x", 9000) + "\r\n\r\n", "431"},
		"mute surplus": {func(l *limits) { l.connections, l.refusalTime = 0, brief }, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			l := roomy
			tt.tighten(&l)
			if got := exchange(t, serveWithin(t, l, readBody)(), tt.request); !strings.Contains(got, tt.want) {
				t.Errorf("got %q, want %q", got, tt.want)
			}
		})
	}
}

func TestAReplyMayOutlastTheRequestTime(t *testing.T) {
	t.Parallel()
	l := roomy
	l.requestTime = brief
	dial := serveWithin(t, l, func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-r.Context().Done():
		case <-time.After(3 * brief):
			_, _ = io.WriteString(w, "late event")
		}
	})
	if got := exchange(t, dial(), lastRequest); !strings.Contains(got, "late event") {
		t.Errorf("got %q", got)
	}
}

func TestConnectionsPastTheBoundAreRefused(t *testing.T) {
	l := roomy
	l.connections, l.refusals = 1, 1
	dial := serveWithin(t, l, readBody)
	first, second, third := dial(), dial(), dial()
	if got := exchange(t, third, lastRequest); got != "" {
		t.Errorf("the third got %q", got)
	}
	if got := exchange(t, second, lastRequest); !strings.Contains(got, "503") {
		t.Errorf("the second got %q", got)
	}
	if got := exchange(t, first, lastRequest); !strings.Contains(got, "200 OK") {
		t.Errorf("the first got %q", got)
	}
	for deadline := time.Now().Add(10 * time.Second); !strings.Contains(exchange(t, dial(), lastRequest), "200 OK"); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("closed connections made no room")
		}
	}
}
