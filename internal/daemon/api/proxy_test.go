package api_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"iter"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// A scanningNode has so many keys. With err set, its scans fail just before their end.
type scanningNode struct {
	fakeNode
	keys    int
	keySize int
}

func (s scanningNode) Backup(_ context.Context, w io.Writer) error {
	const header, record = `{"format":"enecuum-chord-store","format_version":1}`, `{"key":"YQ==","value":"","version":"5-a"}`
	fmt.Fprint(w, header+"\n"+strings.Repeat(record+"\n", s.keys))
	if s.err != nil {
		return s.err
	}
	_, err := fmt.Fprintf(w, `{"end":true,"records":%d}`+"\n", s.keys)
	return err
}

func (s scanningNode) Keys(context.Context, []byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for range s.keys {
			if !yield(make([]byte, s.keySize), nil) {
				return
			}
		}
		if s.err != nil {
			yield(nil, s.err)
		}
	}
}

// A proxy starts in front of an address, and returns its own.
type proxy func(t *testing.T, upstream string) string

// oldProxy speaks HTTP/1.0 to its upstream and holds replies back, as nginx does by default. It is
// also careless: it passes on at most limit bytes, with no length, and always ends in good order.
func oldProxy(limit int64) proxy {
	return func(t *testing.T, upstream string) string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			conn, err := net.Dial("tcp", upstream)
			if err != nil {
				t.Error(err)
				return
			}
			context.AfterFunc(r.Context(), func() { conn.Close() })
			fmt.Fprintf(conn, "%s %s HTTP/1.0\r\n\r\n", r.Method, r.RequestURI)
			reply, err := http.ReadResponse(bufio.NewReader(conn), r)
			if err != nil {
				w.WriteHeader(http.StatusBadGateway)
				return
			}
			maps.Copy(w.Header(), reply.Header)
			w.Header().Del("Content-Length")
			w.WriteHeader(reply.StatusCode)
			out := io.Writer(w)
			if reply.Header.Get("X-Accel-Buffering") == "no" {
				out = flushingWriter{w}
			}
			_, _ = io.CopyN(out, reply.Body, limit) // the point is that no error is passed on
		}))
		t.Cleanup(server.Close)
		return server.Listener.Addr().String()
	}
}

type flushingWriter struct{ http.ResponseWriter }

func (f flushingWriter) Write(data []byte) (int, error) {
	defer f.ResponseWriter.(http.Flusher).Flush()
	return f.ResponseWriter.Write(data)
}

// nginxConfig has only what nginx needs to run as any user. It proxies with its defaults.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
	access_log off;
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server { listen %s; location / { proxy_pass http://%s; } }
}`

func nginx(t *testing.T, upstream string) string {
	program, err := exec.LookPath("nginx")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/nginx") // which only root has in its PATH
	}
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	}
	if err != nil {
		t.Skip("this test needs nginx")
	}
	reserved, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	addr := reserved.Addr().String()
	must(t, reserved.Close())

	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, addr, upstream), 0o600))
	cmd := exec.CommandContext(t.Context(), program, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	cmd.Stderr = t.Output()
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	awaitListener(t, addr)
	return addr
}

func awaitListener(t *testing.T, addr string) {
	deadline := time.Now().Add(20 * time.Second)
	for now := range time.Tick(10 * time.Millisecond) {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			must(t, conn.Close())
			return
		}
		if now.After(deadline) {
			t.Fatal(err)
		}
	}
}

// behind returns a client of n's API through a proxy, and the proxy's URL.
func behind(t *testing.T, start proxy, n api.Sender[fakeCaster], options ...api.Option) (*client.Client, string) {
	_, server := serve(t, api.NewHandler(n, admitAll(), options...))
	url := "http://" + start(t, server.Listener.Addr().String())
	daemon, err := client.New(url)
	must(t, err)
	t.Cleanup(daemon.Close)
	return daemon, url
}

func throughEachProxy(t *testing.T, test func(t *testing.T, start proxy)) {
	t.Run("model", func(t *testing.T) { test(t, oldProxy(1<<30)) })
	t.Run("nginx", func(t *testing.T) { test(t, nginx) })
}

func countKeys(t *testing.T, daemon *client.Client) (count int, err error) {
	for _, err := range daemon.Keys(t.Context(), nil) {
		if err != nil {
			return count, err
		}
		count++
	}
	return count, nil
}

// countLines reads a listing as a program does that knows only the lines of keys.
func countLines(url string) (int, error) {
	reply, err := http.Get(url + "/v1/keys")
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if reply.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("%s: %s", reply.Status, text)
	}
	return strings.Count(string(text), "\n"), err
}

func TestEventsPassAProxyAtOnce(t *testing.T) {
	throughEachProxy(t, func(t *testing.T, start proxy) {
		incoming := make(chan node.Message, 1)
		incoming <- node.Message{Kind: node.Broadcast, From: self, Data: []byte("news")}
		daemon, _ := behind(t, start, fakeNode{fakeCaster: fakeCaster{incoming: incoming}})
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
		defer cancel()
		stream, err := daemon.Messages(ctx)
		must(t, err)
		defer stream.Close()
		if m, err := stream.Next(); err != nil || string(m.Data) != "news" {
			t.Fatalf("got %+v, %v", m, err)
		}
		close(incoming)
		if _, err := stream.Next(); !strings.Contains(fmt.Sprint(err), "has ended") {
			t.Errorf("at the end: %v", err)
		}
	})
}

func TestAScanThatFailsIsAnErrorBehindAProxy(t *testing.T) {
	const keys = 2000
	throughEachProxy(t, func(t *testing.T, start proxy) {
		for _, fault := range []error{nil, node.ErrNoQuorum} {
			daemon, url := behind(t, start, scanningNode{fakeNode: fakeNode{err: fault}, keys: keys, keySize: 3})
			wantFailure := fault != nil
			if err := daemon.Backup(t.Context(), io.Discard); (err != nil) != wantFailure {
				t.Errorf("with %v, the backup gave %v", fault, err)
			}
			check := func(count int, err error) {
				t.Helper()
				if (err != nil) != wantFailure || err == nil && count != keys {
					t.Errorf("with %v, a listing gave %d keys and %v", fault, count, err)
				}
			}
			check(countKeys(t, daemon))
			check(countLines(url))
		}
	})
}

func TestAHeldListingIsBounded(t *testing.T) {
	t.Parallel()
	_, url := behind(t, oldProxy(1<<30), scanningNode{keys: 50_000, keySize: 512})
	if _, err := countLines(url); !strings.Contains(fmt.Sprint(err), "needs end=true") {
		t.Errorf("got %v", err)
	}
}

// An echoNode's services reply with their key.
type echoNode struct{ fakeNode }

func (echoNode) Call(_ context.Context, _ string, key, _ []byte) (node.Reply, error) {
	return node.Reply{From: self, Data: key}, nil
}

func TestAValueThatAProxyCutsShortIsAnError(t *testing.T) {
	value := []byte(strings.Repeat("v", 5000)) // too long for the proxy's server to measure it
	metrics := api.WithMetrics(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		_, _ = w.Write(value)
	}))
	for _, limit := range []int{0, 10, len(value) - 1, len(value)} {
		daemon, _ := behind(t, oldProxy(int64(limit)), echoNode{}, metrics)
		_, getErr := daemon.Get(t.Context(), value)
		_, _, cubeErr := daemon.CubeGet(t.Context(), value)
		_, callErr := daemon.Call(t.Context(), "echo", value, nil)
		metricsErr := daemon.Metrics(t.Context(), io.Discard)
		for name, err := range map[string]error{"get": getErr, "cube get": cubeErr, "call": callErr, "metrics": metricsErr} {
			if cut := limit < len(value); (err != nil) != cut {
				t.Errorf("%s, with %d bytes of %d: %v", name, limit, len(value), err)
			}
		}
	}
}
