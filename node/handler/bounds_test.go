package handler_test

import (
	"runtime"
	"testing"
	"time"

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
	types := everyType()
	for i := range count {
		m := s.message(types[i%len(types)], s.next())
		m.MessageID = uint64(s.made)
		m.ID = [...]ring.ID{s.self.ID.Prev(), m.Sender.ID.Prev(), s.self.ID.Add(ring.Pow2(ring.Bits - 2))}[i/len(types)%3]
		if m.Type == wire.Join || m.Type == wire.Notify {
			m = s.message(m.Type, s.between(s.truth.Predecessor(s.self.ID).ID, s.self.ID))
		}
		s.deliver(m)
		if i%50 == 0 {
			s.run(time.Millisecond)
		}
	}
	s.run(0)
}

func TestAFloodFromManyAddressesGrowsNoTable(t *testing.T) {
	for state, name := range stateNames {
		t.Run(name, func(t *testing.T) {
			const wave, slack = 20_000, 128 << 10
			s := newScene(t, defaults(), state, true)
			successor := s.Chord.Successor()
			s.swarm(wave)
			before := liveHeap()
			for range 3 {
				s.swarm(wave)
				s.checkTables(t)
			}
			if grown := liveHeap() - before; grown > slack {
				t.Errorf("the heap grew by %d bytes", grown)
			}
			if s.Chord.State() != state || s.Chord.Successor() != successor {
				t.Errorf("the node is now %s, before %v", stateNames[s.Chord.State()], s.Chord.Successor())
			}
		})
	}
}

func TestForwardsThatNobodyAcknowledgesAreBounded(t *testing.T) {
	s := newScene(t, defaults(), chord.Member, false)
	s.silent = true
	for i := range 20_000 {
		m := s.message(wire.FindSucc, s.next())
		m.MessageID, m.ID, m.Flags = uint64(i), s.members[0].ID, wire.ToOwner
		s.deliver(m)
		s.run(0)
	}
	if open := s.tableSize("forwarder.hops"); open != 16384 {
		t.Errorf("%d forwards are open, want the bound", open)
	}
}

// In one round trip of the joiner, the flood draws more probes than the node
// keeps open.
func TestADistantJoinerGetsInDuringAFlood(t *testing.T) {
	const oneWay, floodPerTrip = 50 * time.Millisecond, 300
	var made hosts
	founderAt, joinerAt := made.next(), made.next()
	founder, joiner := defaults().rig(founderAt), defaults().rig(joinerAt, founderAt)
	carry := func(from, to *rig) (arrive func()) {
		for from.Step(from.now) {
			continue
		}
		written := from.link.take()
		from.now += oneWay
		return func() {
			for _, d := range written {
				if d.To == to.Env.Self {
					to.receiveFrom(from, d)
				}
			}
		}
	}
	for joiner.Chord.State() != chord.Member || founder.Chord.Successor() != joinerAt || founder.drops()["table_full"] == 0 {
		if founder.now > time.Minute {
			t.Fatalf("no ring after a minute; drops = %v", founder.drops())
		}
		for range floodPerTrip {
			forged := made.next()
			founder.receive(forged, encode(wire.Message{Type: wire.Join, Initiator: forged, Sender: forged, Destination: founderAt}))
		}
		there, back := carry(joiner, founder), carry(founder, joiner)
		there()
		back()
		founder.checkTables(t)
	}
}
