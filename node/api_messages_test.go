package node_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestEachKindReachesItsReceiversOnce(t *testing.T) {
	ctx, nodes := boundedContext(t), startRing(t, 3, quickConfig())
	var inboxes []<-chan node.Message
	var keys [][]byte // a node's address hashes to its id
	for _, n := range nodes {
		inboxes, keys = append(inboxes, n.Messages(ctx)), append(keys, []byte(addressOf(n)))
	}
	sender, second := nodes[0], nodes[1].Messages(ctx)
	for _, size := range []int{0, 100, 100_000} {
		data := bytes.Repeat([]byte{7}, size)
		expect := func(kind node.Kind, inboxes ...<-chan node.Message) {
			t.Helper()
			for _, inbox := range inboxes {
				m, _ := receive(t, inbox)
				if m.Kind != kind || m.From != sender.Self() || (m.ID == nil) != (kind == node.Broadcast) || m.Data == nil || !bytes.Equal(m.Data, data) {
					t.Fatalf("got a %s of %d bytes from %v, want a %s of %d", m.Kind, len(m.Data), m.From, kind, size)
				}
				clear(m.Data) // no other subscriber sees that
			}
		}
		if r, err := sender.Send(ctx, keys[1], data); err != nil || r.Delivered != 1 || r.Owner != nodes[1].Self() {
			t.Fatalf("Send = %+v, %v", r, err)
		}
		expect(node.Single, inboxes[1], second)
		r, err := sender.Multicast(ctx, [][]byte{keys[2], keys[0], keys[2]}, data)
		if err != nil || r.Delivered != 2 || len(r.Results) != 3 || r.Results[1].Owner != sender.Self() {
			t.Fatalf("Multicast = %+v, %v", r, err)
		}
		expect(node.Multicast, inboxes[0], inboxes[2])
		if r, err := sender.Broadcast(ctx, data); err != nil || r != (node.BroadcastResult{Delivered: 2}) {
			t.Fatalf("Broadcast = %+v, %v", r, err)
		}
		expect(node.Broadcast, inboxes[1], second, inboxes[2])
	}
	_ = sender.Close()
	if m, open := receive(t, inboxes[0]); open {
		t.Errorf("after Close came a %s", m.Kind)
	}
}

func TestAReceiversRefusalIsAPartialFailure(t *testing.T) {
	ctx, sender := boundedContext(t), startNode(t, quickConfig())
	cfg := quickConfig(addressOf(sender))
	cfg.MaxPayload = 1024
	small := startNode(t, cfg)
	waitExact(t, sender, small)
	data := make([]byte, 1025)

	r, err := sender.MulticastIDs(ctx, []ring.ID{sender.Self().ID, small.Self().ID}, data)
	if !errors.Is(err, node.ErrIncomplete) || r.Delivered != 1 || r.Results[0].Err != nil || !errors.Is(r.Results[1].Err, node.ErrTooLarge) {
		t.Errorf("Multicast = %+v, %v", r, err)
	}
	if r, err := sender.Broadcast(ctx, data); !errors.Is(err, node.ErrIncomplete) || r != (node.BroadcastResult{Missed: 1}) {
		t.Errorf("Broadcast = %+v, %v", r, err)
	}
	if _, err := small.Broadcast(ctx, data); !errors.Is(err, node.ErrTooLarge) || !strings.Contains(err.Error(), "1025 bytes, and the limit is 1024") {
		t.Errorf("over its own limit: %v", err)
	}
	if _, err := sender.MulticastIDs(ctx, make([]ring.ID, 1025), nil); !errors.Is(err, node.ErrTooLarge) {
		t.Errorf("with too many ids: %v", err)
	}
	if r, err := sender.Multicast(ctx, nil, data); err != nil || r.Delivered != 0 {
		t.Errorf("with no keys: %+v, %v", r, err)
	}
}

func TestANodeOutsideARingCannotSend(t *testing.T) {
	ctx, n := boundedContext(t), startNode(t, quickConfig(silentSocket(t, loopback, 0).LocalAddr().String()))
	_, single := n.Send(ctx, nil, nil)
	_, multicast := n.Multicast(ctx, [][]byte{nil}, nil)
	_, broadcast := n.Broadcast(ctx, nil)
	for _, err := range []error{single, multicast, broadcast} {
		if !errors.Is(err, node.ErrNotMember) {
			t.Errorf("got %v, want ErrNotMember", err)
		}
	}
}

func TestASlowSubscriberIsToldWhatItMissed(t *testing.T) {
	type burst struct{ size, count int }
	many, large := burst{1, 4096 + 10}, burst{16 << 20, 7}
	for _, tt := range long.Pick([]burst{many}, []burst{many, large}) {
		ctx, n := boundedContext(t), startNode(t, quickConfig())
		mustJoin(t, n)
		inbox, data := n.Messages(ctx), make([]byte, tt.size)
		for i := range tt.count {
			data[0] = byte(i) // the bytes are the caller's again
			if _, err := n.Send(ctx, nil, data); err != nil {
				t.Fatal(err)
			}
		}
		missed := 0
		for i := 0; i < tt.count; i++ {
			m, _ := receive(t, inbox)
			missed, i = missed+m.Missed, i+m.Missed
			if m.Data[0] != byte(i) {
				t.Fatalf("message %d holds %d", i, m.Data[0])
			}
		}
		if missed == 0 {
			t.Errorf("all %d messages of %d bytes were kept", tt.count, tt.size)
		}
	}
}

func TestALargePayloadKeepsItsRoomAfterItsCallerGivesUp(t *testing.T) {
	cfg := quickConfig()
	cfg.MaxPayload, cfg.MaxInFlight = 4096, 4096
	n, stalled := startStalledFrom(t, cfg)
	own, large := n.Self().ID, make([]byte, 4096)
	sendBriefly := func(id ring.ID) error {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		_, err := n.SendID(ctx, id, large)
		return err
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for _, ctx := range []context.Context{ended, boundedContext(t), boundedContext(t)} {
		if _, err := n.SendID(ctx, own, large); !errors.Is(err, ctx.Err()) {
			t.Fatalf("with room: %v", err)
		}
	}

	eventually(t, func() error {
		if sendBriefly(stalled) == nil || sendBriefly(own) == nil {
			return errors.New("a large payload did not wait")
		}
		return nil
	})
	if _, err := n.SendID(boundedContext(t), own, []byte("small")); err != nil {
		t.Errorf("a small payload: %v", err)
	}
	time.AfterFunc(10*time.Millisecond, func() { _ = n.Close() })
	if _, err := n.SendID(boundedContext(t), own, large); !errors.Is(err, node.ErrClosed) {
		t.Errorf("waiting as the node closes: %v", err)
	}
}
