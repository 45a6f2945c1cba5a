package client_test

import (
	"context"
	"encoding"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/idle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// serve returns a node that is alone in its ring, and a client of its API.
func serve(t *testing.T) (*node.Node, *client.Client) {
	cfg := config.Default()
	cfg.IP, cfg.Port = netip.MustParseAddr("127.0.0.1"), 0
	cfg.Open = true
	cfg.DataDir = config.DataDirOff
	n, err := node.Start(cfg)
	must(t, err)
	guard := new(api.Guard)
	guard.RequireCaller(func(context.Context) error { return nil })
	c := clientOf(t, api.NewHandler(n, guard))
	t.Cleanup(func() { _ = n.Close() })
	return n, c
}

func clientOf(t *testing.T, h http.Handler) *client.Client {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	c, err := client.New(server.URL)
	must(t, err)
	t.Cleanup(c.Close)
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// jsonFields lists the names and options of a type's fields, at every depth.
func jsonFields(t reflect.Type) (fields []string) {
	switch kind := t.Kind(); {
	case t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
	case kind == reflect.Pointer || kind == reflect.Slice:
		return jsonFields(t.Elem())
	case kind == reflect.Struct:
		for field := range t.Fields() {
			if field.Anonymous {
				fields = append(fields, jsonFields(field.Type)...)
			} else if tag := strings.Replace(field.Tag.Get("json"), "omitzero", "omitempty", 1); field.IsExported() && tag != "-" {
				fields = append(append(fields, tag), jsonFields(field.Type)...)
			}
		}
	}
	return fields
}

func wantSameFields[Ours, Nodes any](t *testing.T, extra ...string) {
	t.Helper()
	if got, want := jsonFields(reflect.TypeFor[Ours]()), append(jsonFields(reflect.TypeFor[Nodes]()), extra...); !slices.Equal(got, want) {
		t.Errorf("%v has %q, want %q", reflect.TypeFor[Ours](), got, want)
	}
}

func TestTheTypesHaveTheNodesFields(t *testing.T) {
	wantSameFields[client.Status, node.Status](t)
	wantSameFields[client.TraceResult, node.TraceResult](t)
	wantSameFields[client.RingState, node.RingState](t)
	wantSameFields[client.RangeChange, node.RangeChange](t)
	wantSameFields[client.Message, node.Message](t)
	wantSameFields[client.SendResult, node.TopicSendResult](t)
	wantSameFields[client.KeyResult, node.SendResult](t, "error,omitempty")
	wantSameFields[client.BroadcastResult, node.TopicBroadcastResult](t)
	wantSameFields[client.PutResult, node.PutResult](t)
	wantSameFields[client.InitResult, node.InitResult](t)
	wantSameFields[client.KeyState, node.KeyState](t)
	wantSameFields[client.ImportResult, node.ImportResult](t)
	wantSameFields[client.CubeResult, node.CubeResult](t)
	wantSameFields[client.CubeStatus, node.CubeStatus](t)
}

func TestACallPassesThroughTheAPIWhole(t *testing.T) {
	n, c := serve(t)
	must(t, n.Handle("a.b", func(ctx context.Context, r node.Request) ([]byte, error) {
		deadline, _ := ctx.Deadline()
		return fmt.Appendf(nil, "%q %.4s %s %v", r.Key, r.ID, r.Data, time.Until(deadline).Round(time.Minute)), nil
	}))
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	check := func(key []byte, id ring.ID) func(client.Reply, error) {
		return func(reply client.Reply, err error) {
			if want := fmt.Sprintf("%q %.4s data 5m0s", key, id); err != nil || string(reply.Data) != want || reply.From != n.Self().Addr {
				t.Errorf("got %s from %v, %v; want %s", reply.Data, reply.From, err, want)
			}
		}
	}
	key, data := []byte("a+b &\xff"), func() io.Reader { return strings.NewReader("data") }
	check(key, ring.Hash(key))(c.Call(ctx, "a.b", key, data()))
	check(nil, ring.Hash(key))(c.CallID(ctx, "a.b", ring.Hash(key), io.MultiReader(data())))
	check(nil, n.Self().ID)(c.CallPeer(ctx, "a.b", client.Peer{Addr: n.Self().Addr}, data()))
	check(nil, n.Self().ID)(c.CallPeer(ctx, "a.b", client.Peer{ID: n.Self().ID}, data()))
}

func TestAFailedCallSaysWhetherItRan(t *testing.T) {
	n, c := serve(t)
	must(t, n.Handle("fail", func(context.Context, node.Request) ([]byte, error) { return nil, node.ErrBusy }))
	must(t, n.Handle("unsure", func(context.Context, node.Request) ([]byte, error) { return nil, node.ErrOutcomeUnknown }))
	cutOff := clientOf(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	stranger, closed := clientOf(t, http.NotFoundHandler()), httptest.NewServer(nil)
	closed.Close()
	nobody, err := client.New(closed.URL)
	must(t, err)
	for _, tt := range []struct {
		client  *client.Client
		service string
		want    error
	}{
		{c, "fail", client.ErrServiceFailed}, {c, "unsure", client.ErrOutcomeUnknown}, {c, "none", client.ErrNotFound}, {c, "a/../b", client.ErrNotFound},
		{cutOff, "s", client.ErrOutcomeUnknown}, {stranger, "s", client.ErrOutcomeUnknown}, {nobody, "s", client.ErrNoNode},
	} {
		_, err := tt.client.Call(t.Context(), tt.service, nil, nil)
		for _, kind := range []error{client.ErrServiceFailed, client.ErrOutcomeUnknown, client.ErrNotFound, client.ErrNoNode} {
			if errors.Is(err, kind) != errors.Is(tt.want, kind) {
				t.Errorf("%s: got %v, want %v", tt.service, err, tt.want)
			}
		}
	}
}

func TestTopicsPassThroughTheAPI(t *testing.T) {
	n, c := serve(t)
	ctx, id := t.Context(), n.Self().ID
	inbox, err := c.Messages(ctx, "a&b", "c")
	must(t, err)
	defer inbox.Close()
	for topic, want := range map[string]int{"": 0, "a": 0, "a&b": 1} {
		if r, err := c.Multicast(ctx, topic, []ring.ID{id}, nil); err != nil || r.Listeners != want {
			t.Errorf("%q: %+v, %v", topic, r, err)
		}
	}
	if m, err := inbox.Next(); err != nil || m.Topic != "a&b" {
		t.Errorf("got %+v, %v", m, err)
	}
	_, subscribing := c.Messages(ctx, "\xff")
	_, sending := c.Broadcast(ctx, strings.Repeat("t", 256), nil)
	for _, err := range []error{subscribing, sending} {
		if e, ok := errors.AsType[*client.Error](err); !ok || e.Status != http.StatusBadRequest {
			t.Errorf("a bad topic: %v", err)
		}
	}
}

func TestALeaveWaitsUntilAHandoverStreamIsClosed(t *testing.T) {
	n, c := serve(t)
	plain, err := c.Ranges(t.Context())
	must(t, err)
	held, err := c.Handover(t.Context())
	must(t, err)
	left := make(chan error, 1)
	go func() { left <- n.Leave(t.Context()) }()
	for _, stream := range []*client.Stream[client.RangeChange]{plain, held} {
		for change := (client.RangeChange{}); !change.Leaving; {
			change, err = stream.Next()
			must(t, err)
		}
	}
	if _, err := plain.Next(); err == nil {
		t.Error("a change after the last")
	}
	// The daemon holds the node back for as long as it keeps this stream open.
	heldEnded := make(chan error, 1)
	go func() {
		_, err := held.Next()
		heldEnded <- err
	}()
	idle.Wait(t) // if the daemon were to end the stream, it has now done so
	_, err = c.Status(t.Context())
	must(t, err)
	idle.Wait(t) // and that end, which was sent before the status, has been read
	if len(heldEnded) > 0 {
		t.Fatalf("the daemon has ended the stream: %v", <-heldEnded)
	}
	if len(left) > 0 {
		t.Fatalf("the node has left too soon: %v", <-left)
	}
	must(t, errors.Join(plain.Close(), held.Close(), <-left))
}
