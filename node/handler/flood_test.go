package handler_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// floodedQueue takes many steps to drain.
const floodedQueue = 1000

// flood sends user requests until one of them finds the queue full.
func flood(r *rig.Rig) {
	datagram := rig.Encode(request(0))
	for range floodedQueue - r.QueueStats(handler.User).Depth + 1 {
		r.Receive(stranger, datagram)
	}
}

func TestAProbeOvertakesAFloodThatIsCounted(t *testing.T) {
	r, probe := newRig(self, floodedQueue), request(7)
	probe.Type, probe.ID = wire.FindPred, self.ID.Prev()
	flood(r)
	flood(r)
	r.Receive(stranger, rig.Encode(probe))
	if got := r.QueueStats(handler.User); got.Depth != floodedQueue || got.Dropped != 2 || r.Drops()["queue_full"] != 2 {
		t.Errorf("user queue = %+v, drops = %v; want it full, with 2 drops", got, r.Drops())
	}
	// The node may also send requests of its own.
	sent := slices.DeleteFunc(r.Settle(t), func(m wire.Message) bool { return m.Type != wire.Succ && m.Type != wire.Pred })
	if at := slices.Index(idsOf(sent), probe.MessageID); at != 0 || len(sent) != floodedQueue+1 {
		t.Errorf("the probe's answer is at %d of %d, want 0 of %d", at, len(sent), floodedQueue+1)
	}
}

func TestUpkeepGoesOnUnderAnEndlessFlood(t *testing.T) {
	const tick, span = 50 * time.Millisecond, 30 * time.Second
	flooded, neighbour := newRig(self, floodedQueue), newRig(bystander, floodedQueue, self)
	questions := 0
	// One step a tick is too few for the flood, so its queue never empties.
	step := func(from, to *rig.Rig, now time.Duration) {
		from.Step(now)
		for _, d := range from.Link.Take() {
			if d.To != to.Env.Self {
				continue
			}
			to.ReceiveFrom(from, d)
			for _, m := range rig.Decode(t, d) {
				if from == flooded && m.Type == wire.FindPred && now > span/2 {
					questions++
				}
			}
		}
	}
	for now := time.Duration(0); now < span; now += tick {
		flood(flooded)
		step(flooded, neighbour, now)
		flood(flooded)
		step(neighbour, flooded, now)
		a, b := flooded.Chord, neighbour.Chord
		linked := a.Successor() == bystander && a.Predecessor() == bystander && b.Successor() == self && b.Predecessor() == self
		if now > time.Second && !linked {
			t.Fatalf("at %v the ring is broken", now)
		}
	}
	if questions == 0 {
		t.Error("the flooded node stopped checking its neighbour")
	}
}

func TestAFloodThatPosesAsUpkeepLeavesRoomForProbes(t *testing.T) {
	r, probe := newRig(self, floodedQueue), request(7)
	for range 2 * floodedQueue {
		posing := request(1)
		posing.Flags |= wire.WantList
		r.Receive(stranger, rig.Encode(posing))
	}
	probe.Type, probe.ID = wire.FindPred, self.ID.Prev()
	r.Receive(stranger, rig.Encode(probe))
	if !slices.Contains(idsOf(r.Settle(t)), probe.MessageID) {
		t.Error("the probe was not answered")
	}
}
