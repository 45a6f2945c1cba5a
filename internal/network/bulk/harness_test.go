package bulk

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"flag"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMain(m *testing.M) {
	// The parallel tests only wait out timeouts, so all may run at once, however few the cores.
	// The command line is parsed later, and overrides this.
	if err := flag.Set("test.parallel", "32"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

// waitLimit bounds every wait. Only a failing test spends it.
const waitLimit = 20 * time.Second

// A peer is a Transport on a socket of its own.
type peer struct {
	*Transport
	t     *testing.T
	addr  wire.Addr
	drops machine.Drops
	// heard counts the datagrams that arrived; while deaf is set, they are lost.
	heard atomic.Int64
	deaf  atomic.Bool
	crash func()
}

func start(t *testing.T, keys ...config.Key) *peer {
	return startAt(t, netip.MustParseAddrPort("127.0.0.1:0"), keys...)
}

func startAt(t *testing.T, bind netip.AddrPort, keys ...config.Key) *peer {
	t.Helper()
	socket, err := transport.Listen(bind)
	if err != nil && bind.Addr().Is6() {
		t.Skipf("this host has no IPv6: %v", err)
	}
	must(t, err)
	p := &peer{t: t, addr: wire.NewAddr(netip.AddrPortFrom(bind.Addr(), socket.Port()))}
	options := Options{Socket: socket, Drop: p.drops.Add, Post: func(_ context.Context, call func()) { call() }}
	if keys != nil {
		options.Keys = new(seal.Keyring)
		must(t, options.Keys.Set(keys))
	}
	p.Transport = New(options)
	var reader sync.WaitGroup
	reader.Go(func() {
		socket.Serve(func(source netip.AddrPort, datagram []byte) {
			p.heard.Add(1)
			if !p.deaf.Load() {
				p.Receive(source, datagram)
			}
		})
	})
	p.crash = func() {
		_ = socket.Close()
		reader.Wait()
		p.Close()
	}
	t.Cleanup(p.crash)
	return p
}

// hasty makes peers give up soon, for tests that wait for that.
func hasty(peers ...*peer) {
	for _, p := range peers {
		p.limits.stall = time.Second
	}
}

func (p *peer) setKeys(keys ...config.Key) {
	must(p.t, p.options.Keys.Set(keys))
	p.DropUntrusted()
}

func newTicket() (t machine.Ticket) {
	rand.Read(t[:])
	return t
}

func payload(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i ^ i>>8 ^ i>>16)
	}
	return data
}

func blobOf(data []byte) machine.BlobRef {
	return machine.BlobRef{Ticket: newTicket(), Size: len(data), Hash: sha256.Sum256(data)}
}

func (p *peer) offerTo(to *peer, data []byte) machine.BlobRef {
	blob := blobOf(data)
	p.Offer(blob.Ticket, data)
	p.Invite(blob.Ticket, to.addr)
	return blob
}

// offerHalf offers data as if only its first half had arrived.
func (p *peer) offerHalf(to *peer, data []byte) (machine.BlobRef, *offer) {
	blob := blobOf(data)
	o := p.addOffer(blob.Ticket)
	o.publish(data[:len(data)/2], false)
	p.Invite(blob.Ticket, to.addr)
	return blob, o
}

// A transfer is a fetch under way. Its blob has the fetcher's own ticket.
type transfer struct {
	by   *peer
	blob machine.BlobRef
	done chan struct{}
	data []byte
	err  error
}

func (p *peer) begin(from *peer, blob machine.BlobRef) *transfer {
	tr := &transfer{by: p, blob: blob, done: make(chan struct{})}
	tr.blob.Ticket = newTicket()
	p.Fetch(from.addr, blob, tr.blob.Ticket, func(data []byte, err error) {
		tr.data, tr.err = data, err
		close(tr.done)
	})
	return tr
}

func (tr *transfer) wait() error {
	tr.by.t.Helper()
	select {
	case <-tr.done:
	case <-time.After(waitLimit):
		tr.by.t.Fatal("the fetch never ended")
	}
	return tr.err
}

func (tr *transfer) mustGive(want []byte) {
	tr.by.t.Helper()
	if err := tr.wait(); err != nil || !bytes.Equal(tr.data, want) {
		tr.by.t.Fatalf("got %d bytes and %v, want the %d offered", len(tr.data), err, len(want))
	}
}

func (tr *transfer) mustFail() {
	tr.by.t.Helper()
	if tr.wait() == nil || tr.data != nil {
		tr.by.t.Fatalf("the fetch gave %d bytes and %v", len(tr.data), tr.err)
	}
}

func (tr *transfer) awaitHalf() {
	tr.by.t.Helper()
	tr.by.mu.Lock()
	o := tr.by.offers[tr.blob.Ticket]
	tr.by.mu.Unlock()
	eventually(tr.by.t, "half has arrived", func() bool {
		data, _ := o.from(0)
		return len(data) == tr.blob.Size/2
	})
}

// move makes a whole transfer, and leaves only its connection.
func move(from, to *peer, size int) {
	to.t.Helper()
	data := payload(size)
	blob := from.offerTo(to, data)
	tr := to.begin(from, blob)
	tr.mustGive(data)
	from.Withdraw(blob.Ticket)
	to.Withdraw(tr.blob.Ticket)
}

// busy returns the streams that p is serving.
func (p *peer) busy() (streams int) {
	p.accepted.mu.Lock()
	defer p.accepted.mu.Unlock()
	for _, l := range p.accepted.links {
		streams += l.users
	}
	return streams
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, check func() bool) {
	t.Helper()
	for deadline := time.Now().Add(waitLimit); !check(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
