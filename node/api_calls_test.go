package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func echo(_ context.Context, r node.Request) ([]byte, error) { return r.Data, nil }

func handle(t *testing.T, n *node.Node, name string, h node.Handler) {
	t.Helper()
	if err := n.Handle(name, h); err != nil {
		t.Fatal(err)
	}
}

// keyOf returns a key that n owns among nodes.
func keyOf(n *node.Node, nodes ...*node.Node) []byte {
	for i, truth := 0, truthOf(nodes...); ; i++ {
		if key := fmt.Append(nil, i); truth.Owner(ring.Hash(key)).ID == n.Self().ID {
			return key
		}
	}
}

func TestACallCarriesItsRequestAndItsReply(t *testing.T) {
	nodes := startRing(t, 2, quickConfig())
	ctx, server, key := boundedContext(t), nodes[1], keyOf(nodes[1], nodes...)
	cfg := quickConfig(addressOf(nodes[0]))
	cfg.Role = config.RoleClient
	client := startNode(t, cfg)
	mustJoin(t, client)
	largest := long.Pick(1<<20, int(server.Limits().MaxPayload))
	requests := make(chan node.Request, 1)
	handle(t, server, "echo", func(_ context.Context, r node.Request) ([]byte, error) { requests <- r; return r.Data, nil })

	for _, from := range append(nodes, client) {
		for i, call := range []func([]byte) (node.Reply, error){
			func(data []byte) (node.Reply, error) { return from.Call(ctx, "echo", key, data) },
			func(data []byte) (node.Reply, error) { return from.CallID(ctx, "echo", ring.Hash(key), data) },
			func(data []byte) (node.Reply, error) {
				return from.CallPeer(ctx, "echo", node.Peer{Addr: server.Self().Addr}, data)
			},
		} {
			data := bytes.Repeat([]byte{byte(i)}, []int{largest, 100, 0}[i])
			reply, err := call(data)
			if err != nil || reply.From != server.Self() || !bytes.Equal(reply.Data, data) {
				t.Fatalf("call %d: %d bytes from %v, %v", i, len(reply.Data), reply.From, err)
			}
			r := <-requests
			if r.From != from.Self() || r.Service != "echo" || (r.Key != nil) != (i == 0) || (r.ID == ring.Hash(key)) != (i < 2) {
				t.Errorf("call %d came as %v %q %q %v", i, r.From, r.Service, r.Key, r.ID)
			}
		}
	}
}

func TestEachFailureOfACallSaysWhetherItRan(t *testing.T) {
	cfg := quickConfig()
	cfg.MaxPayload = 2000
	ctx, n := boundedContext(t), startNode(t, cfg, node.WithHandler("echo", echo))
	for text, h := range map[string]node.Handler{
		"no funds":            func(context.Context, node.Request) ([]byte, error) { return nil, errors.New("no funds") },
		"panicked: oh":        func(context.Context, node.Request) ([]byte, error) { panic("oh") },
		"ended its goroutine": func(context.Context, node.Request) ([]byte, error) { runtime.Goexit(); return nil, nil },
		"2001 bytes":          func(context.Context, node.Request) ([]byte, error) { return make([]byte, 2001), nil },
	} {
		handle(t, n, "s", h)
		_, err := n.Call(ctx, "s", nil, nil)
		if e, ok := errors.AsType[*node.ServiceError](err); !ok || e.From != n.Self() || !strings.Contains(e.Message, text) {
			t.Errorf("want %q, got %v", text, err)
		}
	}
	handle(t, n, "s", nil)
	handle(t, n, "unsure", func(context.Context, node.Request) ([]byte, error) { return nil, node.ErrOutcomeUnknown })
	handle(t, n, "down", func(context.Context, node.Request) ([]byte, error) { return nil, calls.ErrUnavailable })
	handle(t, n, "nested", func(ctx context.Context, _ node.Request) ([]byte, error) {
		_, err := n.Call(ctx, "down", nil, nil)
		return nil, err
	})
	if _, err := n.Call(ctx, "nested", nil, nil); !errors.As(err, new(*node.ServiceError)) {
		t.Errorf("a handler whose own call was refused has run, but got %v", err)
	}
	ended, cancel := context.WithCancel(ctx)
	cancel()
	failure := func(_ node.Reply, err error) error { return err }
	for _, c := range []struct{ got, want error }{
		{failure(n.Call(ctx, "unsure", nil, nil)), node.ErrOutcomeUnknown},
		{failure(n.Call(ctx, "down", nil, nil)), node.ErrRefused},
		{failure(n.Call(ctx, "s", nil, nil)), node.ErrNoService},
		{failure(n.Call(ctx, strings.Repeat("s", 2000), nil, nil)), node.ErrNoService},
		{failure(n.Call(ctx, "echo", make([]byte, 513), nil)), node.ErrTooLarge},
		{failure(n.Call(ctx, "echo", nil, make([]byte, 2001))), node.ErrTooLarge},
		{failure(n.CallPeer(ctx, "echo", node.Peer{ID: n.Self().ID.Next()}, nil)), node.ErrGone},
		{failure(n.Call(ended, "echo", nil, nil)), context.Canceled},
		{failure(n.Call(ctx, "echo", make([]byte, 512), make([]byte, 2000))), nil},
	} {
		if !errors.Is(c.got, c.want) || errors.Is(c.got, node.ErrOutcomeUnknown) != errors.Is(c.want, node.ErrOutcomeUnknown) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

func TestABadNameIsRefused(t *testing.T) {
	if _, err := node.Start(quickConfig(), node.WithHandler("a b", echo)); err == nil || startNode(t, quickConfig()).Handle("", echo) == nil {
		t.Error("a bad name was taken")
	}
}

func TestTheCallersDeadlineAndCancellationReachTheHandler(t *testing.T) {
	nodes := startRing(t, 2, quickConfig())
	contexts := make(chan context.Context)
	handle(t, nodes[1], "wait", func(ctx context.Context, _ node.Request) ([]byte, error) {
		contexts <- ctx
		<-ctx.Done()
		return nil, ctx.Err()
	})
	for _, cause := range []error{context.Canceled, node.ErrClosed} {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
		failure := make(chan error)
		go func() {
			_, err := nodes[0].CallPeer(ctx, "wait", nodes[1].Self(), nil)
			failure <- err
		}()
		theirs, _ := receive(t, contexts)
		wanted, _ := ctx.Deadline()
		if got, _ := theirs.Deadline(); got.Sub(wanted).Abs() > waitLimit {
			t.Errorf("the handler's deadline is %v, and the caller's %v", got, wanted)
		}
		if errors.Is(cause, node.ErrClosed) {
			_, _ = nodes[0].Close(), nodes[1].Close()
		} else {
			cancel()
		}
		if err, _ := receive(t, failure); !errors.Is(err, cause) || !errors.Is(err, node.ErrOutcomeUnknown) {
			t.Errorf("got %v, want %v", err, cause)
		}
		receive(t, theirs.Done())
		cancel()
	}
}
