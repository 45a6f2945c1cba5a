package bulk

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"net/netip"
	"testing"
	"testing/iotest"

	"github.com/quic-go/quic-go"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestBlobsArriveOnOneConnectionInSmallDatagrams(t *testing.T) {
	for _, bind := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(bind, func(t *testing.T) {
			a, b := startAt(t, netip.MustParseAddrPort(bind)), startAt(t, netip.MustParseAddrPort(bind))
			move(a, b, 0)
			first := b.dialled.all()[0]
			for _, size := range []int{1, wire.MaxDatagram, firstBuffer, firstBuffer + 1, 5 << 20} {
				move(a, b, size)
			}
			if first.life.Err() != nil {
				t.Error("the connection was not kept")
			}
			if a.drops.Count(machine.Oversized)+b.drops.Count(machine.Oversized) > 0 {
				t.Error("QUIC sent a datagram that is too long")
			}
		})
	}
}

func TestDualStackSocketServesIPv4(t *testing.T) {
	a, b := startAt(t, netip.MustParseAddrPort("[::]:0")), start(t)
	a.addr = wire.NewAddr(netip.AddrPortFrom(b.addr.Endpoint.Addr(), a.addr.Endpoint.Port()))
	move(a, b, 100_000)
	move(b, a, 100_000)
}

func TestWrongBlobFails(t *testing.T) {
	a, b, other := start(t), start(t), start(t)
	for name, c := range map[string]struct {
		spoil func(*machine.BlobRef)
		want  error
	}{
		"longer":    {func(p *machine.BlobRef) { p.Size-- }, errSize},
		"shorter":   {func(p *machine.BlobRef) { p.Size++ }, errSize},
		"hash":      {func(p *machine.BlobRef) { p.Hash[0]++ }, errHash},
		"unchecked": {func(p *machine.BlobRef) { p.Hash[0]++; p.Unchecked = true }, nil},
	} {
		blob := a.offerTo(b, payload(5000))
		c.spoil(&blob)
		if err := b.begin(a, blob).wait(); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	b.begin(a, blobOf(nil)).mustFail()
	b.begin(a, a.offerTo(other, payload(5000))).mustFail()
}

func TestRelayPassesOnWhatIsStillArriving(t *testing.T) {
	data := payload(1 << 20)
	chain := func() (source *offer, relay, leaf *transfer) {
		a, b, c := start(t), start(t), start(t)
		blob, source := a.offerHalf(b, data)
		relay = b.begin(a, blob)
		b.Invite(relay.blob.Ticket, c.addr)
		leaf = c.begin(b, relay.blob)
		leaf.awaitHalf()
		return source, relay, leaf
	}
	mustBeReset := func(tr *transfer) {
		t.Helper()
		if reset := (*quic.StreamError)(nil); !errors.As(tr.wait(), &reset) || !reset.Remote {
			t.Errorf("got %v, want a reset", tr.err)
		}
	}

	source, relay, leaf := chain()
	source.publish(data, true)
	relay.mustGive(data)
	leaf.mustGive(data)

	source, relay, leaf = chain()
	source.end()
	mustBeReset(relay)
	mustBeReset(leaf)

	_, relay, leaf = chain()
	relay.by.Withdraw(relay.blob.Ticket)
	mustBeReset(leaf)
	relay.by.Close()
	select {
	case <-relay.done:
		t.Error("a withdrawn fetch called done")
	default:
	}
}

func TestStalledSourceFailsTheFetch(t *testing.T) {
	t.Parallel()
	a, b := start(t), start(t)
	hasty(b)
	blob, _ := a.offerHalf(b, payload(5000))
	if err := b.begin(a, blob).wait(); !errors.Is(err, errStalled) {
		t.Errorf("got %v, want %v", err, errStalled)
	}
}

func TestDeadSourceFailsTheFetch(t *testing.T) {
	t.Parallel()
	a, b := start(t), start(t)
	hasty(b)
	move(a, b, 5000)
	a.deaf.Store(true)
	b.begin(a, a.offerTo(b, payload(5000))).mustFail()
}

// This test is not parallel. Some that are start processes, and a child holds a copy of
// every socket until its exec, so the restart could find its port still taken.
func TestRestartedSourceIsDialledAgain(t *testing.T) {
	a, b := start(t), start(t)
	hasty(b)
	move(a, b, 5000)
	a.crash()
	move(startAt(t, a.addr.Endpoint), b, 5000)
}

func TestASilentConnectionIsClosedThoughEachFetchIsSoonWithdrawn(t *testing.T) {
	t.Parallel()
	a, b := start(t), start(t)
	hasty(b)
	move(a, b, 5000)
	first, blob := b.dialled.all()[0], a.offerTo(b, payload(5000))
	a.deaf.Store(true)
	last := b.begin(a, blob)
	eventually(t, "the connection is closed", func() bool {
		b.Withdraw(last.blob.Ticket)
		last = b.begin(a, blob)
		return first.life.Err() != nil
	})
}

func TestAStalledFetchClosesItsConnectionUnlessOthersUseIt(t *testing.T) {
	t.Parallel()
	a, b := start(t), start(t)
	hasty(b)
	move(a, b, 5000)
	shared, err := b.linkTo(a.addr.Endpoint)
	must(t, err)
	blob, _ := a.offerHalf(b, payload(5000))
	b.begin(a, blob).mustFail()
	must(t, shared.life.Err())

	b.dialled.endUse(shared)
	b.begin(a, blob).mustFail()
	if cause := context.Cause(shared.life); !errors.Is(cause, errStalled) {
		t.Errorf("the connection: got %v, want %v", cause, errStalled)
	}
}

func TestStalledReaderLosesItsStream(t *testing.T) {
	t.Parallel()
	a, b := start(t), start(t)
	hasty(a)
	move(a, b, 1)
	eventually(t, "the first stream has ended", func() bool { return a.busy() == 0 })
	blob := a.offerTo(b, payload(2*firstStreamWindow))
	whole := append(blob.Ticket[:], make([]byte, requestSize-ticketSize)...)
	for _, request := range [][]byte{whole, whole[:3]} {
		stream, err := b.dialled.all()[0].conn.Load().OpenStream()
		must(t, err)
		_, err = stream.Write(request)
		must(t, err)
	}
	eventually(t, "both streams are served", func() bool { return a.busy() == 2 })
	eventually(t, "both streams have ended", func() bool { return a.busy() == 0 })
}

func newFetch(blob machine.BlobRef) *fetch {
	return &fetch{blob: blob, offer: &offer{life: context.Background()}, hash: sha256.New()}
}

func TestMemoryFollowsWhatArrived(t *testing.T) {
	f := newFetch(machine.BlobRef{Size: 1 << 30})
	if err := f.readFrom(bytes.NewReader(payload(10))); err == nil || cap(f.data) > firstBuffer {
		t.Errorf("10 bytes took %d, and gave %v", cap(f.data), err)
	}
}

func FuzzOnlyTheBlobIsAccepted(f *testing.F) {
	f.Add([]byte("blob"), []byte("blob"))
	f.Add([]byte("blob"), []byte("blobs"))
	f.Add([]byte("blob"), []byte("pardon"))
	f.Fuzz(func(t *testing.T, promised, sent []byte) {
		fetch := newFetch(blobOf(promised))
		err := fetch.readFrom(iotest.HalfReader(bytes.NewReader(sent)))
		if same := bytes.Equal(promised, sent); (err == nil) != same || fetch.offer.whole != same {
			t.Errorf("got %v; offered as whole: %v", err, fetch.offer.whole)
		}
	})
}
