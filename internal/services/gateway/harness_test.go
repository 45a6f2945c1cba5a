package gateway_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A scene is a small ring, whose first member is every client's seed.
type scene struct {
	*sim.Network
	t       *testing.T
	members []*simnet.Host
}

func newScene(t *testing.T, members int, changes ...func(*config.Config)) *scene {
	s := &scene{Network: sim.NewNetwork(1, simnet.Fixed(5*time.Millisecond)), t: t}
	for _, change := range changes {
		change(&s.Config)
	}
	var err error
	s.members, err = s.Form(members)
	wantErr(t, "forming the ring", err, nil)
	return s
}

// A client notes the first byte of each broadcast that it delivers, and each home that it takes.
type client struct {
	*simnet.Host
	got   []byte
	homes []wire.Addr
	// lost is the broadcasts that the application has been told it will not get.
	lost uint64
}

// startClient starts one behind a NAT, as a client from the first.
func (s *scene) startClient(seeds ...*simnet.Host) *client {
	c := &client{Host: s.NewHost()}
	c.NAT, c.Config.Role = simnet.PortRestricted, config.RoleClient
	sim.On(c.Host).Deliver = func(d cast.Delivery) { c.got = append(c.got, d.Data()[0]) }
	c.Observe = func(e chord.Event) {
		if e.Kind == chord.HomeChanged && !e.Peer.IsZero() {
			c.homes = append(c.homes, e.Peer)
		}
	}
	c.Start(seeds...)
	sim.On(c.Host).Client.OnLoss = func(count uint64) {
		want(s.t, "a loss of none is told of", count == 0, false)
		c.lost += count
	}
	return c
}

func (s *scene) servedClient() *client {
	s.t.Helper()
	c := s.startClient(s.members[0])
	s.until("the client is served", c.Served)
	return c
}

func (s *scene) homeOf(c *client) *simnet.Host { return s.Host(c.Handler.Chord.Home().ID) }

// other returns a running member that is not the client's home.
func (s *scene) other(c *client) *simnet.Host {
	return s.members[slices.IndexFunc(s.members, func(h *simnet.Host) bool { return h.Member() && h != s.homeOf(c) })]
}

func (s *scene) until(claim string, holds func() bool) time.Duration {
	s.t.Helper()
	took, ok := s.RunUntil(2*time.Minute, holds)
	if !ok {
		s.t.Fatalf("still false: %s", claim)
	}
	return took
}

func marked(mark byte, size int) rpc.Payload {
	return rpc.NewPayload(append([]byte{mark}, make([]byte, size-1)...))
}

func broadcast(from *simnet.Host, mark byte, size int) {
	from.Do(func() {
		sim.On(from).Cast.Broadcast("", cast.NewBody(marked(mark, size).Bytes), func(cast.Report, error) {})
	})
}

// hear puts a broadcast into one member's log, and no other's.
func hear(h *simnet.Host, mark byte, size int) { hearAs(h, uint64(mark), marked(mark, size)) }

func hearAs(h *simnet.Host, nonce uint64, payload rpc.Payload) {
	hearHead(h, head{nonce: nonce, sent: h.Handler.Env.Clock(), data: payload.Bytes})
}

// hearHead gives the member no arc, and keeps others from fetching the broadcast.
func hearHead(h *simnet.Host, broadcast head) {
	sim.On(h).RPC.Serve(wire.Repair, refuses(rpc.NotKept))
	args := encode(broadcast.signed, id(h.Addr.ID.Next()), number(1000))
	call := rpc.Call{Type: wire.Broadcast, To: h.Addr, Args: args, Payload: rpc.NewPayload(broadcast.data)}
	h.Do(func() { sim.On(h).RPC.Call(call, func(rpc.Result, error) {}) })
}

// A field writes one value of a call's args.
type field func(*pack.Writer)

func number(n uint64) field      { return func(w *pack.Writer) { w.Uint(n) } }
func op(o rpc.Op) field          { return number(uint64(o)) }
func id(i ring.ID) field         { return func(w *pack.Writer) { w.ID(i) } }
func bin(b []byte) field         { return func(w *pack.Writer) { w.Bin(b) } }
func addr(a wire.Addr) field     { return func(w *pack.Writer) { rpc.WriteAddr(w, a) } }
func addrs(a ...wire.Addr) field { return func(w *pack.Writer) { rpc.WriteAddrs(w, a) } }
func outcome(err error) field    { return func(w *pack.Writer) { gateway.WriteOutcome(w, err) } }

func encode(fields ...field) []byte {
	var w pack.Writer
	for _, write := range fields {
		write(&w)
	}
	return w.Bytes()
}

// callArgs asks a home to make a call.
func callArgs(kind uint64, to wire.Addr, args []byte) []byte {
	return encode(op(gateway.OpCall), number(kind), addr(to), number(60_000), bin(args))
}

type ending struct {
	rpc.Result
	err  error
	ends int
}

func (s *scene) begin(from *simnet.Host, c rpc.Call) *ending {
	e := new(ending)
	c.Deadline = s.Now() + time.Minute
	from.Do(func() {
		sim.On(from).RPC.Call(c, func(r rpc.Result, err error) { e.Result, e.err, e.ends = r, err, e.ends+1 })
	})
	return e
}

func (s *scene) await(e *ending) *ending {
	s.t.Helper()
	s.until("the call has ended", func() bool { return e.ends > 0 })
	return e
}

// post has the second member play a client of the first.
func (s *scene) post(args []byte) *ending {
	return s.begin(s.members[1], rpc.Call{Type: wire.Gateway, To: s.members[0].Addr, Args: args})
}

func (s *scene) ask(fields ...field) *ending {
	s.t.Helper()
	return s.await(s.post(encode(fields...)))
}

func (s *scene) attach() { wantErr(s.t, "attach", s.ask(op(gateway.OpAttach), number(0)).err, nil) }

func (s *scene) lookup(c *client, target ring.ID) (answer chord.Answer) {
	s.t.Helper()
	e := new(ending)
	c.Do(func() { c.Handler.Chord.Lookup(target, func(a chord.Answer) { answer, e.ends = a, 1 }) })
	s.await(e)
	return answer
}

// A script answers the calls of some ops at a home. It takes every client, and keeps other calls waiting.
type script map[rpc.Op]rpc.Handler

func (sc script) playAt(h *simnet.Host) {
	sim.On(h).RPC.Serve(wire.Gateway, func(r *rpc.Request) {
		switch o := rpc.Op(pack.NewReader(r.Args).Uint()); {
		case sc[o] != nil:
			sc[o](r)
		case o == gateway.OpAttach:
			r.Reply(encode(number(0), addrs()), rpc.Payload{})
		default:
			r.Ack()
		}
	})
}

func says(args, payload []byte) rpc.Handler {
	return func(r *rpc.Request) { r.Reply(args, rpc.NewPayload(payload)) }
}

func refuses(status rpc.Status) rpc.Handler { return func(r *rpc.Request) { r.Refuse(status) } }

// once answers the first call, and keeps the rest waiting. It counts them all.
func once(count *int, h rpc.Handler) rpc.Handler {
	return func(r *rpc.Request) {
		*count++
		if *count == 1 {
			h(r)
		} else {
			r.Ack()
		}
	}
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func wantErr(t *testing.T, what string, got, wanted error) {
	t.Helper()
	if !errors.Is(got, wanted) {
		t.Errorf("%s: got the error %v, want %v", what, got, wanted)
	}
}
