package chord_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestForwardChangesOnlyTheFieldsOfTheHop(t *testing.T) {
	const unknownFlag = 1 << 40
	w := ringtest.UsualWorld(t).Settle()
	r := w.FindSucc(ringtest.Client, 100).Via(200, 2).With(wire.WantList | unknownFlag)
	r.Tail = wire.Tail{Count: 2, Bytes: []byte{0x07, 0xc3}}
	got := r.WantForward(80)

	wanted := r.Message
	wanted.Sender, wanted.Destination, wanted.Retransmit = w.Self.Addr(), ringtest.Spot(80).Addr(), 3
	wanted.Flags |= wire.NeedsAck
	var encoder wire.Encoder
	if !bytes.Equal(encoder.Append(nil, got), encoder.Append(nil, &wanted)) {
		t.Errorf("forwarded %+v, want %+v", *got, wanted)
	}
}

func TestAckGoesToTheSenderOnRequest(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindSucc(ringtest.Client, 100).Via(150, 1).Send()
	w.FindSucc(ringtest.Client, 100).Via(200, 1).With(wire.NeedsAck).Send()
	ringtest.WantSpots(w, "acks", ringtest.Destinations(w.SentOfType(wire.Ack)), 200)
}

func TestMissedAckReroutes(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Silent[80] = true
	r := w.FindSucc(ringtest.Client, 100).Via(200, 1).Send()
	w.RunFor(10 * time.Second)
	ringtest.WantSpots(w, "hops tried", ringtest.Destinations(r.Results()), 80, 50)
	ringtest.Want(w, "retransmit", r.Results()[1].Retransmit, 2)
}

func TestReroutingEndsInNoRoute(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Cfg.Counters.Reroute = 1
	w.Settle().Kill(50, 80)
	r := w.FindSucc(ringtest.Client, 100).Send()
	w.RunFor(10 * time.Second)
	ringtest.WantSpots(w, "destinations", ringtest.Destinations(r.Results()), 80, 50, ringtest.Client)
	ringtest.Want(w, "noRoute", r.Results()[2].Flags.Has(wire.NoRoute), true)
}

func TestAckFromAnotherNodeIsDropped(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	forward := w.FindSucc(ringtest.Client, 100).WantForward(80)
	w.WantDrop(ringtest.Response(wire.Ack, 50, forward), machine.Unsolicited)
}
