package cast_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	small = []byte("a block")
	large = bytes.Repeat(small, wire.MaxDatagram)
	// striped is just too large to go whole.
	striped = sim.RandomBytes(swarm.MaxWhole + 1)
	sizes   = map[string][]byte{"small": small, "large": large, "striped": striped}
)

// id returns the id at a place, of which the ring has 256.
func id(place byte) ring.ID { return ring.FromBytes([ring.Size]byte{place, ring.Size - 1: 1}) }

func placeOf(a wire.Addr) byte { return a.ID.Bytes()[0] }

// A scene is a ring whose nodes go by their places. The one at 0 is the sender.
type scene struct {
	*sim.Network
	t    testing.TB
	host map[byte]*simnet.Host
	// delivered is what each node has delivered, and called the receivers of each node's requests.
	delivered map[byte][]cast.Delivery
	called    map[byte][]byte
	// lose reports whether to drop the datagram that holds m.
	lose func(m *wire.Message) bool
	bulk map[byte]*watchedBulk
	// repeated is the message that send sends.
	repeated *message
	// ringOnly is the nodes that speak only types 1 to 7.
	ringOnly []byte
}

// A watchedBulk notes a node's fetches and open offers, and can delay the end of a fetch.
type watchedBulk struct {
	machine.Bulk
	env     *machine.Env
	fetches int
	offers  map[machine.Ticket]bool
	delay   time.Duration
}

func (b *watchedBulk) Offer(ticket machine.Ticket, data []byte) {
	b.offers[ticket] = true
	b.Bulk.Offer(ticket, data)
}

func (b *watchedBulk) Withdraw(ticket machine.Ticket) {
	delete(b.offers, ticket)
	b.Bulk.Withdraw(ticket)
}

func (b *watchedBulk) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	b.fetches++
	if b.delay == 0 {
		b.Bulk.Fetch(from, blob, as, done)
		return
	}
	b.Bulk.Fetch(from, blob, as, func(data []byte, err error) {
		b.env.After(&machine.Timer{Do: func() { done(data, err) }}, b.delay)
	})
}

func newScene(t testing.TB, others ...byte) *scene { return newMixedScene(t, nil, others...) }

// newMixedScene has some of the others speak only types 1 to 7, which the sender has found out.
func newMixedScene(t testing.TB, ringOnly []byte, others ...byte) *scene {
	s := &scene{
		Network: sim.NewNetwork(1, simnet.Fixed(10*time.Millisecond)), t: t, host: map[byte]*simnet.Host{},
		delivered: map[byte][]cast.Delivery{}, called: map[byte][]byte{}, lose: func(*wire.Message) bool { return false },
		bulk: map[byte]*watchedBulk{}, ringOnly: ringOnly,
	}
	s.Intercept = s.intercept
	for _, place := range append([]byte{0}, others...) {
		s.join(place)
	}
	if _, ok := s.RunUntil(timeLimit, func() bool { return s.CheckTables() == nil }); !ok {
		t.Fatal(s.CheckTables())
	}
	for _, place := range ringOnly {
		if _, err := s.call(place, wire.Single, nil, nil); !errors.Is(err, rpc.ErrRingOnly) {
			t.Fatalf("a call to a node that speaks only the ring: %v", err)
		}
	}
	return s
}

func (s *scene) join(place byte) {
	seeds := s.Hosts()[:min(len(s.Hosts()), 1)]
	h := s.NewHostWithID(id(place))
	h.RingOnly = slices.Contains(s.ringOnly, place)
	s.start(place, h, seeds...)
}

func (s *scene) start(place byte, h *simnet.Host, seeds ...*simnet.Host) {
	sim.On(h).Deliver = func(d cast.Delivery) { s.delivered[place] = append(s.delivered[place], d) }
	h.Start(seeds...)
	s.host[place] = h
	s.bulk[place] = &watchedBulk{Bulk: h.Handler.Env.Bulk, env: &h.Handler.Env, offers: map[machine.Ticket]bool{}}
	h.Handler.Env.Bulk = s.bulk[place]
}

// intercept notes who calls whom, and asks s.lose about each message.
func (s *scene) intercept(p simnet.Packet) (lost bool) {
	var decoder wire.Decoder
	var m wire.Message
	for err := decoder.Reset(p.Data); err == nil && decoder.More() && decoder.Next(&m) == nil; {
		if m.Type == wire.Broadcast || m.Type == wire.Multicast {
			from := placeOf(m.Sender)
			s.called[from] = append(s.called[from], placeOf(m.Destination))
		}
		lost = s.lose(&m) || lost
	}
	return lost
}

// call makes one request, from the node at 0.
func (s *scene) call(to byte, kind wire.Type, args, payload []byte) (result rpc.Result, err error) {
	s.t.Helper()
	call := rpc.Call{Type: kind, To: s.host[to].Addr, Args: args, Payload: rpc.NewPayload(payload), Deadline: s.Now() + timeLimit}
	s.await(func(ended func()) {
		sim.On(s.host[0]).RPC.Call(call, func(r rpc.Result, e error) { result, err = r, e; ended() })
	})
	return result, err
}

func (s *scene) cast(place byte) *cast.Caster { return sim.On(s.host[place]).Cast }

// wantReport broadcasts data, and checks what its sender is told.
func (s *scene) wantReport(data []byte, want cast.Report) {
	s.t.Helper()
	if got, err := s.broadcast(data); got != want || err != nil {
		s.t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
}

func eachSize(t *testing.T, test func(t *testing.T, data []byte)) {
	for name, data := range sizes {
		t.Run(name, func(t *testing.T) { test(t, data) })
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

// restartAlone leaves a node joining for ever.
func (s *scene) restartAlone(place byte) {
	s.host[place].Crash()
	s.host[place].Start(s.NewHost())
}

// await runs start on the sender, and lets time pass until it has ended, which it must do once.
func (s *scene) await(start func(ended func())) {
	s.t.Helper()
	ends := 0
	s.host[0].Do(func() { start(func() { ends++ }) })
	s.RunUntil(2*timeLimit, func() bool { return ends > 0 })
	if ends != 1 {
		s.t.Fatalf("it ended %d times", ends)
	}
}

func (s *scene) broadcast(data []byte) (report cast.Report, err error) {
	s.t.Helper()
	s.await(func(ended func()) {
		sim.On(s.host[0]).Cast.Broadcast("", cast.NewBody(data), func(r cast.Report, e error) { report, err = r, e; ended() })
	})
	return report, err
}

func (s *scene) multicast(places ...byte) (outcomes []cast.Outcome) {
	s.t.Helper()
	var ids []ring.ID
	for _, place := range places {
		ids = append(ids, id(place))
	}
	s.await(func(ended func()) {
		sim.On(s.host[0]).Cast.Multicast(wire.Multicast, "", ids, rpc.NewPayload(small), func(o []cast.Outcome) { outcomes = slices.Clone(o); ended() })
	})
	return outcomes
}

// send makes one request of the node at 40, always with the same small message.
// The target is the id of a single, or the limit of a broadcast.
func (s *scene) send(kind wire.Type, target byte, want error) {
	s.t.Helper()
	if s.repeated == nil {
		s.repeated = s.message(kind, small)
	}
	m := *s.repeated
	m.kind = uint64(kind)
	m.target = ring.ID{}
	if kind != wire.Broadcast {
		m.target = id(target)
	}
	args := m.sign().head()
	if kind == wire.Broadcast {
		args = append(args, terms(id(target))...)
	}
	if _, err := s.call(40, kind, args, small); !errors.Is(err, want) {
		s.t.Errorf("%v for %d: got %v, want %v", kind, target, err, want)
	}
}

// wantDelivered checks that the nodes at these places, and no others, have delivered data once.
func (s *scene) wantDelivered(data []byte, places ...byte) {
	s.t.Helper()
	var got []byte
	for place, deliveries := range s.delivered {
		for _, d := range deliveries {
			got = append(got, place)
			if !bytes.Equal(d.Data(), data) || d.From != s.host[0].Addr || (d.ID == ring.ID{}) != (d.Kind == wire.Broadcast) {
				s.t.Errorf("%d delivered a %v of %d bytes from %v for %v", place, d.Kind, len(d.Data()), d.From, d.ID)
			}
		}
	}
	slices.Sort(got)
	if !slices.Equal(got, places) {
		s.t.Errorf("delivered at %v, want %v", got, places)
	}
}
