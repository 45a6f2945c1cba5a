package handler_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// altered encodes a request that asks for an ack, after one change.
func altered(change func(*wire.Message)) []byte {
	m := request(1)
	m.Flags = wire.NeedsAck
	change(&m)
	return rig.Encode(m)
}

func TestEachDropHasItsCounterAndDrawsNoReply(t *testing.T) {
	forged := wire.Addr{ID: bystander.ID, Endpoint: stranger.Endpoint}
	good := rig.Encode(request(1))
	tests := []struct {
		name, counter string
		datagram      []byte
	}{
		{"empty", "malformed", nil},
		{"no message", "malformed", rig.Encode()},
		{"protocol byte", "malformed", append([]byte{0x7f}, good[1:]...)},
		{"sealed", "wrong_key", append([]byte{wire.Sealed}, good[1:]...)},
		{"sealed by an older release", "older_release", append([]byte{wire.OlderSealed}, good[1:]...)},
		{"an extension with no mark", "older_release", append([]byte{wire.Plain, good[1], byte(wire.Dial)}, good[3:]...)},
		{"a join of release 0.2", "older_release", altered(func(m *wire.Message) { m.Type, m.Flags = wire.Join, wire.DialBack })},
		{"truncated", "malformed", good[:len(good)-1]},
		{"one byte too long", "oversized", altered(func(m *wire.Message) { m.Pad(wire.MaxDatagram) })},
		{"unknown type", "unknown_type", altered(func(m *wire.Message) { m.Type = 99 })},
		{"destination", "wrong_destination", altered(func(m *wire.Message) { m.Destination = bystander })},
		{"the first of two faults", "wrong_destination", altered(func(m *wire.Message) {
			m.Destination, m.Initiator = bystander, rig.At("224.0.0.1:1")
		})},
		{"sender", "wrong_sender", altered(func(m *wire.Message) { m.Sender = bystander })},
		{"sender's id", "forged_id", altered(func(m *wire.Message) { m.Sender = forged })},
		{"initiator's id", "forged_id", altered(func(m *wire.Message) { m.Initiator = forged })},
		{"destination's port", "forged_id", altered(func(m *wire.Message) { m.Destination.Endpoint = bystander.Endpoint })},
		{"found's id", "forged_id", altered(func(m *wire.Message) { m.Type, m.Found = wire.Notify, forged })},
		{"predecessor's id", "forged_id", altered(func(m *wire.Message) {
			m.Type, m.Found, m.Predecessor = wire.Succ, stranger, forged
		})},
		{"a successor's id", "forged_id", altered(func(m *wire.Message) {
			m.Type, m.Found, m.Successors = wire.Succ, stranger, []wire.Addr{bystander, forged, stranger}
		})},
		{"retransmit", "hop_limit", altered(func(m *wire.Message) { m.Retransmit = 24 })},
		{"reply to nothing", "unsolicited", altered(func(m *wire.Message) { m.Type, m.Found = wire.Succ, stranger })},
		{"ack of nothing", "unsolicited", altered(func(m *wire.Message) { m.Type = wire.Ack })},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			r := newRig(self, 8)
			r.Receive(stranger, tt.datagram)
			if sent := r.Settle(t); len(sent) > 0 {
				t.Errorf("sent %+v", sent)
			}
			if want := map[string]uint64{tt.counter: 1}; !maps.Equal(r.Drops(), want) {
				t.Errorf("drops = %v, want %v", r.Drops(), want)
			}
		})
	}
}

func TestARequestAtEveryLimitIsAnswered(t *testing.T) {
	r := newRig(self, 8)
	r.Receive(stranger, altered(func(m *wire.Message) {
		m.Retransmit = 23
		m.Pad(wire.MaxDatagram - 1)
	}))
	if sent := r.Settle(t); len(sent) != 2 || sent[0].Type != wire.Ack || sent[1].Type != wire.Succ || len(r.Drops()) > 0 {
		t.Errorf("sent %+v, drops = %v", sent, r.Drops())
	}
}

func TestAMalformedMessageSpoilsItsDatagram(t *testing.T) {
	r := newRig(self, 8)
	datagram := rig.Encode(request(1), request(2))
	r.Receive(stranger, datagram[:len(datagram)-1])
	r.Receive(stranger, rig.Encode(request(3)))
	if got := idsOf(r.Settle(t)); !slices.Equal(got, []uint64{3}) {
		t.Errorf("answered %v, want only the next datagram's 3", got)
	}
}

func TestAnUnknownOrMisaddressedMessageSparesItsDatagram(t *testing.T) {
	r, unknown, misaddressed := newRig(self, 8), request(2), request(3)
	unknown.Type, misaddressed.Destination = 99, bystander
	r.Receive(stranger, rig.Encode(request(1), unknown, misaddressed, request(4)))
	if got := idsOf(r.Settle(t)); !slices.Equal(got, []uint64{1, 4}) {
		t.Errorf("answered %v, want 1 and 4", got)
	}
}

func TestAMisaddressedJoinIsExplainedToItsSourceOnly(t *testing.T) {
	for counter, change := range map[string]func(*wire.Message){
		"wrong_destination": func(m *wire.Message) { m.Destination = bystander },
		"wrong_sender":      func(m *wire.Message) { m.Initiator, m.Sender = bystander, bystander },
	} {
		r, join := newRig(self, 8), request(1)
		join.Type, join.Flags = wire.Join, wire.IsJoin|wire.NeedsAck
		change(&join)
		r.Receive(stranger, rig.Encode(join))
		sent := r.Settle(t)
		if len(sent) != 1 || sent[0].Type != wire.Misaddressed || sent[0].Destination.Endpoint != stranger.Endpoint {
			t.Errorf("%s: sent %+v", counter, sent)
		}
		if want := map[string]uint64{counter: 1}; !maps.Equal(r.Drops(), want) {
			t.Errorf("drops = %v, want %v", r.Drops(), want)
		}
	}
}

func TestAMisaddressedJoinFromAnUnusableSourceIsNotExplained(t *testing.T) {
	r, join := newRig(self, 8), request(1)
	join.Type = wire.Join
	r.Receive(rig.At("224.0.0.1:1"), rig.Encode(join))
	if sent := r.Settle(t); len(sent) > 0 {
		t.Errorf("sent %+v", sent)
	}
}

func TestARefusalIsHeardWhicheverAddressWasTheMistake(t *testing.T) {
	for name, change := range map[string]func(*wire.Message){
		"the seed's":      func(m *wire.Message) { m.Initiator, m.Sender = bystander, bystander },
		"an unusable one": func(m *wire.Message) { m.Found = rig.At("0.0.0.0:1") },
		"this node's":     func(m *wire.Message) { m.Destination.Endpoint = bystander.Endpoint },
	} {
		r, refusal := newRig(self, 8), request(1)
		refusal.Type, refusal.Found = wire.Misaddressed, stranger
		change(&refusal)
		r.Receive(stranger, rig.Encode(refusal))
		if r.QueueStats(handler.Reply).Depth != 1 {
			t.Errorf("%s: drops = %v", name, r.Drops())
		}
	}
}

func TestEachMessageWaitsInTheQueueOfItsClass(t *testing.T) {
	for _, tt := range []struct {
		kind  wire.Type
		flags wire.Flags
		want  handler.Class
	}{
		{wire.Store, 0, handler.User},
		{wire.Poll, 0, handler.User},
		{wire.Result, 0, handler.Reply},
		{wire.FindSucc, 0, handler.User},
		{wire.FindSucc, wire.IsJoin, handler.Upkeep},
		{wire.FindSucc, wire.WantList, handler.Upkeep},
	} {
		r, m := newRig(self, 8), request(1)
		m.Type, m.Flags = tt.kind, tt.flags
		r.Receive(stranger, rig.Encode(m))
		if r.QueueStats(tt.want).Depth != 1 {
			t.Errorf("%v with flags %v is not in the %v queue; drops = %v", tt.kind, tt.flags, tt.want, r.Drops())
		}
	}
}
