package api_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// refusingNode gives an import up at its first byte.
type refusingNode struct{ fakeNode }

func (refusingNode) Import(_ context.Context, r io.Reader) (node.ImportResult, error) {
	_, _ = r.Read(make([]byte, 1))
	return node.ImportResult{}, node.ErrBadExport
}

// Python's client, like this one, reads nothing until it has written all.
func TestEveryRefusalReachesAClientThatWritesFirst(t *testing.T) {
	body := make([]byte, 16<<20)
	_, server := serve(t, api.NewHandler(refusingNode{}, new(api.Token)))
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
	_, server := serve(t, api.NewHandler(fakeNode{}, new(api.Token)))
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
