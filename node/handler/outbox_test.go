package handler_test

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func ack(id uint64, to wire.Addr) *wire.Message {
	return &wire.Message{Type: wire.Ack, MessageID: id, Initiator: self, Sender: self, Destination: to}
}

func TestMessagesForOnePeerShareADatagramWithinTheLimit(t *testing.T) {
	three := 1 + 3*ack(1, stranger).Size()
	for limit, want := range map[int][][]uint64{
		three:     {{1, 3, 4}, {2}, {5}},
		three - 1: {{1, 3}, {2}, {4, 5}},
	} {
		link := rig.Link{Largest: limit}
		outbox := handler.NewOutbox(&link)
		for i, to := range []wire.Addr{stranger, bystander, stranger, stranger, stranger} {
			send(outbox, ack(uint64(i+1), to))
		}
		outbox.Flush()
		var got [][]uint64
		for _, d := range link.Take() {
			got = append(got, idsOf(rig.Decode(t, d)))
		}
		if !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("limit %d: datagrams = %v, want %v", limit, got, want)
		}
	}
}

func TestAFullOutboxIsWrittenAndLosesNothing(t *testing.T) {
	const peers = 2*handler.OutboxSize + 1
	link := rig.Link{Largest: wire.MaxDatagram}
	outbox := handler.NewOutbox(&link)
	for i := range uint16(peers) {
		send(outbox, ack(uint64(i), addr(100+i)))
	}
	outbox.Flush()
	outbox.Flush()
	if len(link.Written) != peers || link.Writes != 3 {
		t.Fatalf("%d datagrams in %d writes, want %d in 3", len(link.Written), link.Writes, peers)
	}
	for i, d := range link.Written {
		if ids := idsOf(rig.Decode(t, d)); d.To != addr(uint16(100+i)) || !slices.Equal(ids, []uint64{uint64(i)}) {
			t.Errorf("datagram %d goes to %s with %v", i, d.To, ids)
		}
	}
}

func send(o *handler.Outbox, m *wire.Message) { o.SendTo(m, m.Destination) }
