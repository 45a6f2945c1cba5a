package bulk

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestNothingStartsUnasked(t *testing.T) {
	a, b := start(t), start(t)
	b.begin(a, blobOf(nil))
	eventually(t, "the handshake is dropped", func() bool { return a.drops.Count(machine.Uninvited) > 0 })
	if a.port.Load() != nil || b.heard.Load() > 0 {
		t.Errorf("port = %v; %d replies", a.port.Load(), b.heard.Load())
	}
}

func TestUninvitedPeerHearsNothing(t *testing.T) {
	t.Parallel()
	a, b, other := start(t), start(t), start(t)
	hasty(other)
	blob := a.offerTo(b, payload(5000))
	a.Withdraw(a.offerTo(other, nil).Ticket)
	other.begin(a, blob).mustFail()
	if other.heard.Load() > 0 || a.drops.Count(machine.Uninvited) == 0 {
		t.Errorf("%d replies; drops = %v", other.heard.Load(), a.drops.ByName())
	}
}

func TestFullQueueDrops(t *testing.T) {
	a, b := start(t), start(t)
	a.port.Store(newPort(a.options.Socket, &a.detours)) // which nothing reads
	a.allowlist.add(b.addr.Endpoint)
	for range maxQueued + 3 {
		a.Receive(b.addr.Endpoint, []byte{0x40})
	}
	if got := a.drops.Count(machine.BulkQueueFull); got != 3 {
		t.Errorf("%d drops, want 3", got)
	}
}

func TestIdleConnectionEndsAndShutsTheGate(t *testing.T) {
	t.Parallel()
	a, b := start(t), start(t)
	a.limits.idle, b.limits.idle = time.Second, time.Second
	move(a, b, 5000)
	eventually(t, "both have forgotten the other", func() bool {
		return len(a.accepted.all())+len(b.dialled.all()) == 0 && !a.allowlist.admits(b.addr.Endpoint) && !b.allowlist.admits(a.addr.Endpoint)
	})
	move(a, b, 5000)
}

func TestConnectionsAreBoundedBothWays(t *testing.T) {
	for name, order := range map[string]func(hub, other *peer) (from, to *peer){
		"accepted": func(hub, other *peer) (_, _ *peer) { return hub, other },
		"dialled":  func(hub, other *peer) (_, _ *peer) { return other, hub },
	} {
		t.Run(name, func(t *testing.T) {
			hub, data := start(t), payload(5000)
			hub.limits.connections = 1
			from, to := order(hub, start(t))
			move(from, to, 1)
			eventually(t, "the connection is unused", func() bool { return from.busy() == 0 })
			idle := append(hub.accepted.all(), hub.dialled.all()...)[0]

			from, to = order(hub, start(t))
			blob, source := from.offerHalf(to, data)
			busy := to.begin(from, blob)
			busy.awaitHalf()
			if cause := context.Cause(idle.life); !errors.Is(cause, errEvicted) {
				t.Errorf("the idle connection: %v", cause)
			}

			from, to = order(hub, start(t))
			to.begin(from, from.offerTo(to, data)).mustFail()
			source.publish(data, true)
			busy.mustGive(data)
		})
	}
}

func TestTransfersWaitForAStream(t *testing.T) {
	a, b, data := start(t), start(t), payload(5000)
	a.limits.streams = 1
	blob, source := a.offerHalf(b, data)
	transfers := []*transfer{b.begin(a, blob)}
	transfers[0].awaitHalf()
	if _, err := b.dialled.all()[0].conn.Load().OpenStream(); err == nil {
		t.Error("a second stream opened")
	}
	for range 20 {
		transfers = append(transfers, b.begin(a, blob))
	}
	source.publish(data, true)
	for _, tr := range transfers {
		tr.mustGive(data)
	}
}

func TestTheWaitForAStreamIsBounded(t *testing.T) {
	t.Parallel()
	a, b, data := start(t), start(t), payload(5000)
	a.limits.streams, b.limits.streamWait = 1, time.Second
	blob, _ := a.offerHalf(b, data)
	b.begin(a, blob).awaitHalf()
	if err := b.begin(a, a.offerTo(b, data)).wait(); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want %v", err, context.DeadlineExceeded)
	}
}

func TestHandshakesAreBounded(t *testing.T) {
	a, b := start(t), start(t)
	ctx, fail := context.WithCancel(t.Context())
	defer fail()
	for i := range maxHandshakes + 1 {
		if _, err := a.beginHandshake(ctx, nil); (err != nil) != (i == maxHandshakes) {
			t.Fatalf("handshake %d: %v", i, err)
		}
	}
	if !a.mustRetry(nil) {
		t.Error("addresses are not validated")
	}
	b.begin(a, a.offerTo(b, nil)).mustFail()
	fail()
	eventually(t, "no failed handshake is counted", func() bool { return a.handshakes.Load() == 0 })
	move(a, start(t), 1)
	if count := a.handshakes.Load(); count != 0 {
		t.Errorf("%d finished handshakes are counted", count)
	}
}
