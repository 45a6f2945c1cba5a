package ringtest_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// These are four faults that model-based testing has found in Chord as it is
// usually written. Their joiners have one seed, and no founder to fall back on.

func TestJoiningThroughAJoiningNode(t *testing.T) {
	w := newWorld(t, 2, 127, 98, 120)
	w.form(1)
	seed, joiner := w.host(98), w.host(120)
	w.mute[w.founder], w.deaf[joiner] = true, true
	w.start(seed, w.founder)
	w.start(joiner, seed)
	w.Run(time.Minute)
	if seed.Member() || joiner.Member() {
		t.Fatal("a joiner made a ring of its own")
	}
	// The seed does answer the joiner's probes, as every node must, and then tries to join through it.
	for _, p := range w.inFlight {
		if p.To == joiner && holdsAnswerToJoin(p.Data) {
			t.Fatal("the seed answered a join before it had joined")
		}
	}
	w.calm()
}

func holdsAnswerToJoin(datagram []byte) bool {
	var decoder wire.Decoder
	var m wire.Message
	for err := decoder.Reset(datagram); err == nil && decoder.More(); {
		err = decoder.Next(&m)
		if m.Type != wire.Pred && m.Type != wire.Join {
			return true
		}
	}
	return false
}

func TestGateDyingDuringAJoin(t *testing.T) {
	w := newWorld(t, 2, 10, 70, 140, 200, 100)
	w.form(4)
	seed, joiner := w.host(200), w.host(100)
	w.mute[seed] = true
	w.start(joiner, seed, w.host(70))
	w.Run(delay)
	seed.Crash()
	w.inFlight = slices.DeleteFunc(w.inFlight, func(p *simnet.Packet) bool { return p.From == seed })
	w.calm()
}

func TestHopDyingDuringAJoin(t *testing.T) {
	w := newWorld(t, 2, 10, 70, 140, 200, 100)
	w.form(4)
	joiner := w.host(100)
	w.start(joiner, w.founder)
	w.Run(roundTrip + delay) // it is dialled back first
	forward := w.carrying(wire.FindSucc, func(m *wire.Message) bool { return m.Initiator == joiner.Addr })
	if len(forward) != 1 {
		t.Fatalf("the seed forwarded the join %d times", len(forward))
	}
	forward[0].To.Crash()
	// The seed must route round the hop by itself: no retry reaches it.
	w.Cut = func(from, to *simnet.Host) bool { return from == joiner && to == w.founder }
	if _, ok := w.RunUntil(time.Minute, func() bool {
		return len(w.carrying(wire.Succ, func(m *wire.Message) bool { return m.Destination == joiner.Addr })) > 0 || joiner.Member()
	}); !ok {
		t.Fatal("the join died with its hop")
	}
	w.Cut = nil
	w.calm()
}

func TestAllSuccessorsAndFingersDyingAtOnce(t *testing.T) {
	for name, doomed := range map[string][]byte{
		"the predecessor lives": {20, 30, 80, 150},
		"the predecessor too":   {20, 30, 80, 150, 250},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 2, 200, 10, 20, 30, 80, 100, 150, 250)
			w.form(8)
			for _, place := range doomed {
				w.host(place).Crash()
			}
			for _, f := range w.host(10).Handler.Chord.Fingers() {
				if running(w.Host(f.Addr.ID)) {
					t.Fatalf("finger %d survived", f.Index)
				}
			}
			w.calm()
		})
	}
}

func TestOldRepliesArrivingAfterARestart(t *testing.T) {
	w := newWorld(t, 3, 10, 60, 120, 180, 90)
	w.form(4)
	h := w.host(60)
	w.deaf[h] = true
	h.Do(h.Handler.Chord.Stabilize)
	w.Run(roundTrip)
	old := w.carrying(wire.Pred, func(m *wire.Message) bool { return m.Destination == h.Addr && len(m.Successors) > 0 })
	if len(old) == 0 {
		t.Fatal("no successor list is on its way")
	}
	for _, p := range old {
		w.take(p)
	}
	h.Crash()
	w.host(180).Crash()
	w.release()
	w.start(h, w.founder)
	w.settle()

	// The old list names a dead node and comes from the very peer being asked.
	h.Do(h.Handler.Chord.Stabilize)
	before := h.Handler.Env.Drops.Count(machine.Unsolicited)
	for _, p := range old {
		w.deliver(p)
	}
	w.require(w.CheckTables())
	if h.Handler.Env.Drops.Count(machine.Unsolicited) == before {
		t.Fatal("the old reply was taken for a new one")
	}
	w.calm()
}

// carrying returns the datagrams in flight that hold a fitting message.
func (w *world) carrying(kind wire.Type, fits func(*wire.Message) bool) []*simnet.Packet {
	return slices.DeleteFunc(slices.Clone(w.inFlight), func(p *simnet.Packet) bool {
		found := false
		w.require(eachMessage(*p, func(m *wire.Message) error {
			found = found || m.Type == kind && fits(m)
			return nil
		}))
		return !found
	})
}
