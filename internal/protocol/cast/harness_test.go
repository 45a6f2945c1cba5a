package cast_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var (
	small = []byte("a block")
	large = bytes.Repeat(small, wire.MaxDatagram)
)

// id returns the id at a place, of which the ring has 256.
func id(place byte) ring.ID { return ring.FromBytes([ring.Size]byte{place, ring.Size - 1: 1}) }

func placeOf(a wire.Addr) byte { return a.ID.Bytes()[0] }

// A scene is a ring whose nodes go by their places. The one at 0 is the sender.
type scene struct {
	*sim.Network
	t    *testing.T
	host map[byte]*sim.Host
	// delivered is what each node has delivered, and called the receivers of each node's requests.
	delivered map[byte][]cast.Delivery
	called    map[byte][]byte
	// lose reports whether to drop the datagram that holds m.
	lose func(m *wire.Message) bool
}

func newScene(t *testing.T, others ...byte) *scene {
	s := &scene{
		Network: sim.NewNetwork(1, sim.Fixed(10*time.Millisecond)), t: t, host: map[byte]*sim.Host{},
		delivered: map[byte][]cast.Delivery{}, called: map[byte][]byte{}, lose: func(*wire.Message) bool { return false },
	}
	for i, place := range append([]byte{0}, others...) {
		h := s.NewHostWithID(id(place))
		h.Deliver = func(d cast.Delivery) { s.delivered[place] = append(s.delivered[place], d) }
		h.Start(s.Hosts()[:min(i, 1)]...)
		s.host[place] = h
	}
	if _, ok := s.RunUntil(timeLimit, func() bool { return s.CheckTables() == nil }); !ok {
		t.Fatal(s.CheckTables())
	}
	s.Intercept = func(p sim.Packet) (lost bool) {
		var decoder wire.Decoder
		var m wire.Message
		for err := decoder.Reset(p.Data); err == nil && decoder.More() && decoder.Next(&m) == nil; {
			if from := placeOf(m.Sender); m.Type == wire.Broadcast || m.Type == wire.Multicast {
				s.called[from] = append(s.called[from], placeOf(m.Destination))
			}
			lost = s.lose(&m) || lost
		}
		return lost
	}
	return s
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
		s.host[0].Engine.Cast.Broadcast(cast.NewBody(data), func(r cast.Report, e error) { report, err = r, e; ended() })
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
		s.host[0].Engine.Cast.Multicast(wire.Multicast, ids, rpc.NewPayload(small), func(o []cast.Outcome) { outcomes = slices.Clone(o); ended() })
	})
	return outcomes
}

// send makes one request of the node at 40, always with the same small message.
// The target is the id of a single, or the limit of a broadcast.
func (s *scene) send(kind wire.Type, target byte, want error) {
	s.t.Helper()
	var args pack.Writer
	args.Uint(1 << 40)
	args.ID(id(target))
	args.Uint(uint64(timeLimit.Milliseconds()))
	call := rpc.Call{Type: kind, To: s.host[40].Addr, Args: args.Bytes(), Payload: rpc.NewPayload(small), Deadline: s.Now() + timeLimit}
	var err error
	s.await(func(ended func()) { s.host[0].Engine.RPC.Call(call, func(_ rpc.Result, e error) { err = e; ended() }) })
	if !errors.Is(err, want) {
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
