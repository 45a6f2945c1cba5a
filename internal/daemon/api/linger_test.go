package api_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// refusingNode gives an import up at its first byte.
type refusingNode struct{ fakeNode }

func (refusingNode) Import(_ context.Context, r io.Reader, _ ...node.ImportOption) (node.ImportResult, error) {
	_, _ = r.Read(make([]byte, 1))
	return node.ImportResult{}, node.ErrBadExport
}

// Python's client, like this one, reads nothing until it has written all.
func TestEveryRefusalReachesAClientThatWritesFirst(t *testing.T) {
	t.Parallel()
	body := make([]byte, 16<<20)
	_, server := serve(t, api.NewHandler(refusingNode{}, admitAll()))
	_, overloaded := serve(t, api.Overloaded())
	for request, want := range map[string]int{
		"PUT /v1/kv/k": 413, "POST /v1/import": 400, "POST /v1/send": 400, "POST /v1/call/s?key=k": 413,
		"POST /nowhere": 404, "POST /v1/leave": 413, "PUT /v1/kv/k?foreign": 403, "PUT /v1/kv/k?overloaded": 503,
	} {
		for _, length := range []int64{int64(len(body)), -1} {
			method, path, _ := strings.Cut(request, " ")
			r, _ := http.NewRequest(method, server.URL+path, bytes.NewReader(body))
			r.ContentLength = length
			address := server.Listener.Addr()
			switch want {
			case 403:
				r.Host = "elsewhere.example"
			case 503:
				address = overloaded.Listener.Addr()
			}
			if got, err := writeThenRead(address, r); got != want {
				t.Errorf("%s of length %d: got %d, %v", request, length, got, err)
			}
		}
	}
}

func writeThenRead(address net.Addr, r *http.Request) (status int, err error) {
	conn, err := net.Dial("tcp", address.String())
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	if err := r.Write(conn); err != nil {
		return 0, err
	}
	reply, err := http.ReadResponse(bufio.NewReader(conn), r)
	if err != nil {
		return 0, err
	}
	return reply.StatusCode, json.NewDecoder(reply.Body).Decode(new(api.Error))
}

func TestARefusalIsWholeAtOnceAndASilentBodyIsGivenUp(t *testing.T) {
	t.Parallel() // it waits until the server gives a body up
	_, server := serve(t, api.NewHandler(fakeNode{}, admitAll()))
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	fmt.Fprint(conn, "PUT /v1/kv/k HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999\r\n\r\n")
	if reply, err := io.ReadAll(conn); err != nil || !bytes.Contains(reply, []byte("Content-Length")) || !bytes.Contains(reply, []byte(" 413 ")) {
		t.Errorf("got %s, %v", reply, err)
	}
}

// A rawClient writes requests by hand on one connection.
type rawClient struct {
	net.Conn
	replies *bufio.Reader
}

func dialRaw(t *testing.T, server *httptest.Server) rawClient {
	t.Helper()
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
	return rawClient{Conn: conn, replies: bufio.NewReader(conn)}
}

// reply reads the next final reply, and its body.
func (c rawClient) reply(t *testing.T) (*http.Response, string) {
	t.Helper()
	for {
		reply, err := http.ReadResponse(c.replies, nil)
		must(t, err)
		body, err := io.ReadAll(reply.Body)
		must(t, err)
		if reply.StatusCode != http.StatusContinue {
			return reply, string(body)
		}
	}
}

// The client waits until the server has given the body up, so the rest of it can only be misread.
func TestTheRestOfARefusedBodyIsNeverARequest(t *testing.T) {
	t.Parallel() // it waits until the server gives a body up
	const rest = "POST /v1/leave HTTP/1.1\r\nHost: localhost\r\n\r\n"
	framings := []string{
		fmt.Sprintf("Content-Length: %d\r\n\r\nx", 1+len(rest)),
		fmt.Sprintf("Content-Length: %d\r\nExpect: 100-continue\r\n\r\nx", 1+len(rest)),
		fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\nx", 1+len(rest)),
		"Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n",
		"Transfer-Encoding: chunked\r\n\r\nnot a chunk\r\n",
	}
	targets := []string{
		"PUT /v1/kv/k?ttl=x", "PUT /v1/cube/k?x", "POST /v1/send", "POST /v1/multicast", "POST /v1/broadcast?x",
		"POST /v1/call/s", "POST /v1/import?x", "POST /nowhere", "PUT /v1/status",
	}
	_, server := serve(t, api.NewHandler(fakeNode{}, admitAll()))
	clients := map[string]rawClient{}
	for _, target := range targets {
		for _, framing := range framings {
			request := target + " HTTP/1.1\r\nHost: localhost\r\n" + framing
			clients[request] = dialRaw(t, server)
			fmt.Fprint(clients[request], request)
		}
	}
	for request, c := range clients {
		if reply, body := c.reply(t); reply.StatusCode < 400 || !reply.Close {
			t.Fatalf("%q: got %d %s, and the connection is closed: %t", request, reply.StatusCode, body, reply.Close)
		}
	}
	for request, c := range clients {
		if _, err := c.replies.ReadByte(); !errors.Is(err, io.EOF) {
			t.Errorf("%q: after the reply: %v, want the connection's end", request, err)
		}
	}
}

func TestAConnectionIsReusedAfterAWholeBody(t *testing.T) {
	_, server := serve(t, api.NewHandler(fakeNode{err: node.ErrFull}, admitAll()))
	c := dialRaw(t, server)
	for _, framing := range []string{
		"Content-Length: 1\r\n\r\nx",
		"Content-Length: 1\r\nExpect: 100-continue\r\n\r\nx",
		"Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n",
		"Content-Length: 0\r\n\r\n",
	} {
		fmt.Fprint(c, "PUT /v1/kv/k HTTP/1.1\r\nHost: localhost\r\n"+framing)
		if reply, body := c.reply(t); reply.StatusCode != http.StatusInsufficientStorage || reply.Close {
			t.Fatalf("%q: got %d %s, and the connection is closed: %t", framing, reply.StatusCode, body, reply.Close)
		}
	}
}
