package services_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// swarm sends every type of message in turn, each from a new address.
func (s *scene) swarm(count int) {
	types := rig.EveryType()
	for i := range count {
		m := s.Message(types[i%len(types)], s.Next())
		m.MessageID = uint64(s.Made)
		m.ID = [...]ring.ID{s.Self.ID.Prev(), m.Sender.ID.Prev(), s.Self.ID.Add(ring.Pow2(ring.Bits - 2))}[i/len(types)%3]
		if m.Type == wire.Join || m.Type == wire.Notify {
			m = s.Message(m.Type, s.Between(s.Truth.Predecessor(s.Self.ID).ID, s.Self.ID))
		}
		s.Deliver(m)
		if i%50 == 0 {
			s.Run(time.Millisecond)
		}
	}
	s.Run(0)
}

func TestAFloodFromManyAddressesGrowsNoTable(t *testing.T) {
	for state, name := range rig.StateNames {
		t.Run(name, func(t *testing.T) {
			if state != chord.Member {
				long.Only(t)
			}
			const wave, slack = 20_000, 128 << 10
			s := newScene(t, rig.Defaults(), state, true)
			successor := s.Chord.Successor()
			s.swarm(wave)
			before := liveHeap()
			for range 3 {
				s.swarm(wave)
				s.CheckTables(t)
			}
			if grown := liveHeap() - before; grown > slack {
				t.Errorf("the heap grew by %d bytes", grown)
			}
			if s.Chord.State() != state || s.Chord.Successor() != successor {
				t.Errorf("the node is now %s, before %v", rig.StateNames[s.Chord.State()], s.Chord.Successor())
			}
		})
	}
}

func TestOfThoseWhoCallTheGatewayOnlyABusyClientIsProbedForItsRate(t *testing.T) {
	settings := rig.Defaults()
	settings.RateLimit = 100
	s := newScene(t, settings, chord.Member, false)
	near := rig.At("192.0.2.2:7730")
	call := s.Message(wire.Gateway, near)
	call.Tail = frame(rpc.OK, gatewayArgs(opCall), 0)
	if _, probed := s.Burst(near, call); probed {
		t.Error("a stranger was probed")
	}
	s.Run(time.Minute)
	attach := call
	attach.MessageID, attach.Tail = 2, frame(rpc.OK, gatewayArgs(opAttach), 0)
	s.Truth.Add(near) // so that it answers its probe
	s.Deliver(attach)
	s.Run(time.Millisecond)
	s.Truth.Remove(near)
	s.Chord.Neighbours(near, func(chord.Answer) {}) // whose failure costs it its standing
	s.Run(6 * time.Second)
	if _, probed := s.Burst(near, s.Message(wire.Ping, near)); probed {
		t.Error("a client was probed for another type")
	}
	s.Run(2 * time.Second)
	if _, probed := s.Burst(near, call); s.Gateway.Clients() != 1 || !probed {
		t.Errorf("%d clients, probed = %t", s.Gateway.Clients(), probed)
	}
}
