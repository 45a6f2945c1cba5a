package calls_test

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	delay = 10 * time.Millisecond
	limit = 20 * time.Second
	never = time.Hour
)

var (
	small = []byte("small")
	large = sim.RandomBytes(100_000)
)

// id returns the id at a place, of which the ring has 256.
func id(place byte) ring.ID { return ring.FromBytes([ring.Size]byte{place, ring.Size - 1: 1}) }

func owner(place byte) calls.Target { return calls.Target{Kind: calls.ToID, ID: id(place)} }

func peer(place byte) calls.Target { return calls.Target{Kind: calls.ToPeer, ID: id(place)} }

// A scene is a ring with nodes at 0, 40, 80 and 120, each of which serves "echo". The one at 0 calls.
type scene struct {
	*sim.Network
	t    testing.TB
	host map[byte]*simnet.Host
	// work is how long a handler takes, and outcome what it then says, if it is not to echo.
	work    time.Duration
	outcome *calls.Outcome
	// ran is the place of each run, and requests what it was given.
	ran       []byte
	requests  []calls.Request
	cancelled int
	// sent counts the requests by their op, and lose reports whether to drop the datagram that holds m.
	sent map[rpc.Op]int
	lose func(m *wire.Message, op rpc.Op) bool
}

func newScene(t testing.TB, adjust ...func(*config.Config)) *scene {
	s := &scene{Network: sim.NewNetwork(1, simnet.Fixed(delay)), t: t, host: map[byte]*simnet.Host{}, sent: map[rpc.Op]int{}}
	for _, f := range adjust {
		f(&s.Config)
	}
	s.Intercept = s.intercept
	for _, place := range []byte{0, 40, 80, 120} {
		s.join(place)
	}
	s.settle()
	return s
}

func (s *scene) settle() {
	if _, ok := s.RunUntil(time.Minute, func() bool { return s.CheckTables() == nil && s.CheckClients() == nil }); !ok {
		s.t.Fatal(s.CheckTables(), s.CheckClients())
	}
}

func (s *scene) join(place byte) {
	seeds := s.Hosts()[:min(len(s.Hosts()), 1)]
	h := s.NewHostWithID(id(place))
	s.host[place], sim.On(h).Handlers = h, map[string]calls.Handler{}
	sim.On(h).Handlers["echo"] = func(r calls.Request, done func(calls.Outcome)) func() {
		s.ran, s.requests = append(s.ran, place), append(s.requests, r)
		outcome := cmp.Or(s.outcome, &calls.Outcome{Verdict: calls.Replied, Reply: rpc.NewPayload(r.Data)})
		h.Handler.Env.After(&machine.Timer{Do: func() { done(*outcome) }}, s.work)
		return func() { s.cancelled++ }
	}
	h.Start(seeds...)
}

func (s *scene) intercept(p simnet.Packet) (lost bool) {
	var decoder wire.Decoder
	var m wire.Message
	for err := decoder.Reset(p.Data); err == nil && decoder.More() && decoder.Next(&m) == nil; {
		var op rpc.Op
		if _, args, _, _, err := rpc.Inspect(&m); m.Type == wire.Service && err == nil {
			op = rpc.Op(pack.NewReader(args).Uint())
			s.sent[op]++
		}
		lost = s.lose != nil && s.lose(&m, op) || lost
	}
	return lost
}

// An attempt is a call that has begun.
type attempt struct {
	reply   calls.Reply
	err     error
	ends    int
	took    time.Duration
	abandon func(error)
}

func (s *scene) beginAt(from *simnet.Host, c calls.Call) *attempt {
	a, began := new(attempt), s.Now()
	from.Do(func() {
		a.abandon = sim.On(from).Caller.Call(c, func(reply calls.Reply, err error) {
			a.reply, a.err, a.ends, a.took = reply, err, a.ends+1, s.Now()-began
		})
	})
	s.t.Cleanup(func() {
		if a.ends > 1 {
			s.t.Errorf("a call ended %d times", a.ends)
		}
	})
	return a
}

func echo(target calls.Target, data []byte) calls.Call {
	return calls.Call{Service: "echo", Target: target, Payload: rpc.NewPayload(data), Limit: limit}
}

func (s *scene) begin(target calls.Target, data []byte) *attempt {
	return s.beginAt(s.host[0], echo(target, data))
}

func (s *scene) await(a *attempt) *attempt {
	s.t.Helper()
	if _, ok := s.RunUntil(calls.MaxTime+time.Second, func() bool { return a.ends > 0 }); !ok {
		s.t.Fatal("the call has not ended")
	}
	return a
}

func (s *scene) call(target calls.Target, data []byte) *attempt {
	s.t.Helper()
	return s.await(s.begin(target, data))
}

// wantEcho requires a call to have had its reply from a place.
func (s *scene) wantEcho(a *attempt, data []byte, place byte) {
	s.t.Helper()
	s.await(a)
	if a.err != nil || !bytes.Equal(a.reply.Data, data) || a.reply.From.ID != id(place) {
		s.t.Fatalf("got %d bytes from %v, %v", len(a.reply.Data), a.reply.From, a.err)
	}
}

// wantFailure requires a cause, and whether the error says that the call may have run.
func (s *scene) wantFailure(a *attempt, cause error, unknown bool) {
	s.t.Helper()
	s.await(a)
	if !errors.Is(a.err, cause) || errors.Is(a.err, calls.ErrUnknown) != unknown {
		s.t.Fatalf("got %v, want %v, unknown: %v", a.err, cause, unknown)
	}
}

func (s *scene) wantRan(places ...byte) {
	s.t.Helper()
	if !slices.Equal(s.ran, places) {
		s.t.Fatalf("ran at %v, want %v", s.ran, places)
	}
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func argsOf(op rpc.Op, numbers ...uint64) *pack.Writer {
	w := new(rpc.Stub).Args(op)
	for _, number := range numbers {
		w.Uint(number)
	}
	return w
}

// post makes one request of the node at 40, and does not wait.
func (s *scene) post(args *pack.Writer, payload []byte, done func(rpc.Result, error)) {
	call := rpc.Call{Type: wire.Service, To: s.host[40].Addr, Args: args.Bytes(), Payload: rpc.NewPayload(payload), Deadline: s.Now() + limit}
	s.host[0].Do(func() { sim.On(s.host[0]).RPC.Call(call, done) })
}

func (s *scene) ask(args *pack.Writer, payload []byte) (result rpc.Result, err error) {
	ended := false
	s.post(args, payload, func(r rpc.Result, e error) { result, err, ended = r, e, true })
	s.RunUntil(2*limit, func() bool { return ended })
	return result, err
}

func openArgs(target calls.Target, size int) *pack.Writer {
	w := argsOf(calls.OpOpen)
	w.Bin([]byte("echo"))
	target.Encode(w)
	w.Uint(uint64(size))
	return w
}

func (s *scene) open(size int) (verdict calls.Verdict, slot uint64) {
	result, _ := s.ask(openArgs(owner(40), size), nil)
	r := pack.NewReader(result.Args)
	return calls.Verdict(r.Uint()), r.Uint()
}

func runArgs(slot, number uint64, left time.Duration, target calls.Target) *pack.Writer {
	w := argsOf(calls.OpRun, slot, number, uint64(left.Milliseconds()))
	w.Bin([]byte("echo"))
	target.Encode(w)
	return w
}

// run returns the verdict on one request for the owner of 40.
func (s *scene) run(slot, number uint64, payload []byte) calls.Verdict {
	s.t.Helper()
	result, err := s.ask(runArgs(slot, number, limit, owner(40)), payload)
	if err != nil {
		s.t.Fatal(err)
	}
	return calls.ReadOutcome(result).Verdict
}
