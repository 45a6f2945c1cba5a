package bulk

import (
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func detourThrough(relay, a, b *peer) {
	relay.Relay(a.addr, b.addr, true)
	a.Detour(b.addr, relay.addr)
	b.Detour(a.addr, relay.addr)
}

func envelope(kind byte, peer wire.Addr, packet ...byte) []byte {
	return append(appendHeader(nil, kind, peer.Endpoint), packet...)
}

func TestABlobTakesADetour(t *testing.T) {
	const size = 1 << 20
	key := config.NewKey()
	a, b, relay := start(t, key), start(t, key), start(t, key)
	detourThrough(relay, a, b)
	move(a, b, size)
	if heard := relay.heard.Load(); heard < size/maxPacket || relay.port.Load() != nil {
		t.Errorf("the relay heard %d datagrams; it has started QUIC: %t", heard, relay.port.Load() != nil)
	}
}

func TestATransferSurvivesChangesOfPath(t *testing.T) {
	a, b, first, second := start(t), start(t), start(t), start(t)
	data := payload(1 << 20)
	for _, change := range []func(){
		func() { detourThrough(first, a, b) },
		func() { first.deaf.Store(true); detourThrough(second, a, b) },
		func() { second.deaf.Store(true); a.Detour(b.addr, wire.Addr{}); b.Detour(a.addr, wire.Addr{}) },
	} {
		blob, o := a.offerHalf(b, data)
		tr := b.begin(a, blob)
		tr.awaitHalf()
		change()
		o.publish(data, true)
		tr.mustGive(data)
	}
}

func TestAFetchThatStallsAsItsPathChangesIsResumed(t *testing.T) {
	t.Parallel()
	a, b, relay := start(t), start(t), start(t)
	hasty(b)
	data := payload(1 << 20)
	blob, o := a.offerHalf(b, data)
	tr := b.begin(a, blob)
	tr.awaitHalf()
	stalled := b.dialled.all()[0]
	detourThrough(relay, a, b)
	eventually(t, "the connection is given up", func() bool { return stalled.life.Err() != nil })
	o.publish(data, true)
	tr.mustGive(data)
}

func TestARelayServesOnlyItsOpenPairs(t *testing.T) {
	a, b, other, relay := start(t), start(t), start(t), start(t)
	refused := func(from *peer, to wire.Addr) bool {
		before := relay.drops.Count(machine.NoDetour)
		relay.Receive(from.addr.Endpoint, envelope(transport.ToRelay, to, 0x40))
		return relay.drops.Count(machine.NoDetour) > before
	}
	relay.deaf.Store(true) // the test stands in for its reader
	relay.Relay(a.addr, b.addr, true)
	if refused(a, b.addr) || refused(b, a.addr) || !refused(other, b.addr) || !refused(a, other.addr) {
		t.Error("the relay does not keep to its pair")
	}
	eventually(t, "each end has refused its packet", func() bool {
		return a.drops.Count(machine.NoDetour) == 1 && b.drops.Count(machine.NoDetour) == 1
	})
	relay.Relay(b.addr, a.addr, false)
	if !refused(a, b.addr) {
		t.Error("the closed pair is still served")
	}
}

func TestWhichEnvelopesAreTaken(t *testing.T) {
	a := start(t)
	a.port.Store(newPort(a.options.Socket, &a.detours)) // which nothing reads
	far, relay := start(t).addr, start(t).addr
	good := envelope(transport.FromRelay, far, 0x40)
	drops := func(what string, datagram []byte, reason machine.Reason, want uint64) {
		t.Helper()
		before := a.drops.Count(reason)
		a.Receive(relay.Endpoint, datagram)
		if got := a.drops.Count(reason) - before; got != want {
			t.Errorf("%s: %d drops as %s, want %d", what, got, reason, want)
		}
	}
	drops("with no detour", good, machine.NoDetour, 1)
	a.Detour(far, relay)
	drops("off the allowlist", good, machine.Uninvited, 1)
	a.allowlist.add(far.Endpoint)
	drops("on a detour", good, machine.NoDetour, 0)
	drops("to be passed on", envelope(transport.ToRelay, far, 0x40), machine.NoDetour, 1)
	drops("with no QUIC in it", envelope(transport.FromRelay, far, wire.Plain), machine.Malformed, 1)
	drops("too long", append(good, make([]byte, wire.MaxDatagram)...), machine.Oversized, 1)
	for size := 1; size < len(good); size++ {
		drops("cut short", good[:size], machine.Malformed, 1)
	}
	a.Detour(far, wire.Addr{})
	drops("just after the detour", good, machine.NoDetour, 0)
	a.detours.byPeer[far.Endpoint] = detour{changedAt: time.Now().Add(-detourGrace)}
	drops("long after the detour", good, machine.NoDetour, 1)
	a.Receive(far.Endpoint, append([]byte{0x40}, make([]byte, wire.MaxDatagram-1)...))
	if queued := len(a.port.Load().queue); queued != 3 {
		t.Errorf("%d packets reached QUIC, want two from envelopes and a bare one of the full size", queued)
	}
	a.Detour(wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:1")), wire.Addr{})
	if len(a.detours.byPeer) > 0 {
		t.Errorf("ended detours are kept: %v", a.detours.byPeer)
	}
}
