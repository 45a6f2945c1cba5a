//go:build !race

// The race detector makes sync.Pool drop values, so these tests cannot run under it.

package handler_test

import (
	"maps"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// pair returns self, once it is in a ring with bystander.
func pair(t *testing.T) *rig.Rig {
	t.Helper()
	first, second := newRig(self, 100), newRig(bystander, 100, self)
	for range 100 {
		for _, r := range [][2]*rig.Rig{{first, second}, {second, first}} {
			from, to := r[0], r[1]
			from.Now += 10 * time.Millisecond
			from.Step(from.Now)
			for _, d := range from.Link.Take() {
				to.ReceiveFrom(from, d)
			}
		}
	}
	first.Settle(t)
	if first.Chord.Successor() != bystander || first.Chord.Predecessor() != bystander {
		t.Fatal("the ring did not form")
	}
	return first
}

func TestAnsweringAndForwardingAllocateNothing(t *testing.T) {
	for name, c := range map[string]struct {
		owner wire.Addr
		sends wire.Type
		to    wire.Addr
	}{
		"answer":  {self, wire.Succ, stranger},
		"forward": {bystander, wire.FindSucc, bystander},
	} {
		t.Run(name, func(t *testing.T) {
			r := pair(t)
			r.Inlet.Authentic = new(handler.Hashes).Authentic
			m := request(1 << 63)
			m.ID, m.Flags = c.owner.ID, wire.ToOwner|wire.NeedsAck
			asked := rig.Encode(m)
			ack := rig.Encode(wire.Message{Type: wire.Ack, MessageID: m.MessageID, Initiator: bystander, Sender: bystander, Destination: self})
			serve := func() {
				r.Receive(stranger, asked)
				r.Step(r.Now)
				if c.owner != self {
					r.Receive(bystander, ack)
					r.Step(r.Now)
				}
			}

			serve()
			if sent := r.Settle(t); len(sent) != 2 || sent[1].Type != c.sends || sent[1].Destination != c.to {
				t.Fatalf("sent %+v, want an ack and then %s to %s", sent, c.sends, c.to)
			}
			r.Link.Discard = true
			drops := r.Drops()
			if allocs := testing.AllocsPerRun(1000, serve); allocs != 0 {
				t.Errorf("each request makes %v allocations", allocs)
			}
			if !maps.Equal(drops, r.Drops()) {
				t.Errorf("drops went from %v to %v", drops, r.Drops())
			}
		})
	}
}
