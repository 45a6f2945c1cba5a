package chord_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestForwardChangesOnlyTheFieldsOfTheHop(t *testing.T) {
	const unknownFlag = 1 << 40
	w := usualWorld(t).settle()
	r := w.findSucc(client, 100).via(200, 2).with(wire.WantList | unknownFlag)
	r.Tail = wire.Tail{Count: 2, Bytes: []byte{0x07, 0xc3}}
	got := r.wantForward(80)

	wanted := r.Message
	wanted.Sender, wanted.Destination, wanted.Retransmit = w.self.addr(), spot(80).addr(), 3
	wanted.Flags |= wire.NeedsAck
	var encoder wire.Encoder
	if !bytes.Equal(encoder.Append(nil, got), encoder.Append(nil, &wanted)) {
		t.Errorf("forwarded %+v, want %+v", *got, wanted)
	}
}

func TestAckGoesToTheSenderOnRequest(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(client, 100).via(150, 1).send()
	w.findSucc(client, 100).via(200, 1).with(wire.NeedsAck).send()
	wantSpots(w, "acks", destinations(w.sentOfType(wire.Ack)), 200)
}

func TestMissedAckReroutes(t *testing.T) {
	w := usualWorld(t).settle()
	w.silent[80] = true
	r := w.findSucc(client, 100).via(200, 1).send()
	w.run(10 * time.Second)
	wantSpots(w, "hops tried", destinations(r.results()), 80, 50)
	want(w, "retransmit", r.results()[1].Retransmit, 2)
}

func TestReroutingEndsInNoRoute(t *testing.T) {
	w := usualWorld(t)
	w.cfg.Counters.Reroute = 1
	w.settle().kill(50, 80)
	r := w.findSucc(client, 100).send()
	w.run(10 * time.Second)
	wantSpots(w, "destinations", destinations(r.results()), 80, 50, client)
	want(w, "noRoute", r.results()[2].Flags.Has(wire.NoRoute), true)
}

func TestAckFromAnotherNodeIsDropped(t *testing.T) {
	w := usualWorld(t).settle()
	forward := w.findSucc(client, 100).wantForward(80)
	w.wantDrop(response(wire.Ack, 50, forward), machine.Unsolicited)
}
