// Package bulk moves blobs, the payloads too large for a datagram, over QUIC on the ring's socket.
//
// The receiver pulls. It opens a stream and names a ticket, and the source
// answers with the bytes, even while it is still fetching them itself. QUIC does
// not start before the first blob. It hears only from the addresses that were
// invited to fetch a blob, that we fetch one from, or that are still connected.
//
// Start with fetch.go, the receiver's side, and serve.go, the source's. format.go
// gives the wire format.
package bulk

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// limits are the Transport's bounds. They are variables only so that tests can lower them.
type limits struct {
	// connections bounds those dialled, and likewise those accepted.
	connections int
	// streams bounds the transfers on one connection.
	streams int64
	// stall is how long a handshake or a transfer may make no progress.
	stall time.Duration
	// streamWait is how long a transfer waits for its turn on a connection.
	streamWait time.Duration
	// idle is how long a silent connection is kept. It should outlast the gap between two
	// blocks of a blockchain, since each handshake on a block's way delays the block.
	idle time.Duration
}

var defaultLimits = limits{
	connections: 256,
	streams:     128,
	stall:       4 * time.Second,
	streamWait:  30 * time.Second,
	idle:        10 * time.Minute,
}

// Options is what a Transport needs of its node.
type Options struct {
	Socket *transport.Socket
	// Keys is nil in an open network.
	Keys *seal.Keyring
	// Drop counts a dropped datagram. The socket's reader calls it.
	Drop func(machine.Reason)
	// Post queues call for the handler. It may wait, until ctx ends.
	Post func(ctx context.Context, call func())
}

// Transport implements machine.Bulk. The handler calls those methods, and the socket's
// reader calls Receive. Each connection and each transfer has a goroutine of its own.
type Transport struct {
	options   Options
	limits    limits
	allowlist allowlist
	detours   detours
	circuits  circuits
	// port is nil until the first blob.
	port atomic.Pointer[port]
	// endpoint starts QUIC on its first call, and returns the same result ever after.
	endpoint func() (*quic.Transport, error)

	// We fetch on the connections that we dialled, and serve on those that we accepted.
	dialled, accepted pool
	// handshakes counts the incoming connections that are not yet accepted.
	handshakes atomic.Int32

	mu     sync.Mutex // guards offers, and orders workers.Go before workers.Wait
	offers map[machine.Ticket]*offer
	// life ends when Close calls stop.
	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// New returns a Transport that holds nothing and runs nothing yet.
func New(o Options) *Transport {
	t := &Transport{options: o, limits: defaultLimits, offers: map[machine.Ticket]*offer{}}
	t.life, t.stop = context.WithCancel(context.Background())
	t.endpoint = sync.OnceValues(t.listen)
	return t
}

// Receive takes a QUIC datagram from the socket's reader: a bare one, or one in the envelope
// in which it goes through a relay. It never waits, and may overwrite the datagram.
func (t *Transport) Receive(source netip.AddrPort, datagram []byte) {
	switch {
	case len(datagram) > wire.MaxDatagram:
		t.options.Drop(machine.Oversized)
	case transport.IsEnvelope(datagram):
		t.receiveEnvelope(source, datagram)
	default:
		t.admit(source, datagram)
	}
}

// admit passes a packet to QUIC, if its source is on the allowlist.
func (t *Transport) admit(source netip.AddrPort, datagram []byte) {
	p := t.port.Load()
	if p == nil || !t.allowlist.admits(source) {
		t.options.Drop(machine.Uninvited)
		return
	}
	if queued := p.push(source, datagram); !queued {
		t.options.Drop(machine.BulkQueueFull)
	}
}

// start readies QUIC, the first time. Only the handler calls it.
func (t *Transport) start() {
	if t.port.Load() == nil {
		t.port.Store(newPort(t.options.Socket, &t.detours))
		t.spawn(func() { _, _ = t.endpoint() }) // each fetch reports the error
	}
}

// spawn runs work on a goroutine that Close waits for. Once Close has begun, work does not run at all.
func (t *Transport) spawn(work func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.life.Err() == nil {
		t.workers.Go(work)
	}
}

// listen starts QUIC on the port, and the goroutine that accepts connections. Call it through endpoint.
func (t *Transport) listen() (*quic.Transport, error) {
	if t.life.Err() != nil {
		return nil, net.ErrClosed
	}
	endpoint := &quic.Transport{
		Conn:                             t.port.Load().packetConn(),
		DisableVersionNegotiationPackets: true,
		VerifySourceAddress:              t.mustRetry,
		ConnContext:                      t.beginHandshake,
	}
	config := t.quicConfig()
	config.MaxIncomingStreams = t.limits.streams
	config.InitialStreamReceiveWindow = requestWindow
	config.MaxStreamReceiveWindow = requestWindow
	listener, err := endpoint.Listen(tlsConfig(t.options.Keys), config)
	if err != nil {
		return nil, err
	}
	t.spawn(func() { t.accept(listener) })
	return endpoint, nil
}

// quicConfig is what both ends share. Even in envelopes, packets are no longer
// than the ring's datagrams, so they fit wherever those do.
func (t *Transport) quicConfig() *quic.Config {
	const noStreams = -1 // quic-go takes 0 to mean its default
	return &quic.Config{
		Versions:                []quic.Version{quic.Version1},
		InitialPacketSize:       maxPacket,
		DisablePathMTUDiscovery: true,
		HandshakeIdleTimeout:    t.limits.stall,
		MaxIdleTimeout:          t.limits.idle,
		MaxIncomingStreams:      noStreams,
		MaxIncomingUniStreams:   noStreams,
	}
}

// DropUntrusted ends the connections of peers that proved a key which has since
// been removed.
func (t *Transport) DropUntrusted() {
	for _, l := range append(t.dialled.all(), t.accepted.all()...) {
		conn := l.conn.Load()
		if conn == nil {
			continue // runLink will check it after its handshake
		}
		if err := verify(t.options.Keys, conn.ConnectionState().TLS); err != nil {
			l.close(errUntrusted)
		}
	}
}

// Close ends every transfer, and tells the peers if the socket is still open.
func (t *Transport) Close() {
	t.mu.Lock()
	t.stop()
	t.mu.Unlock()
	t.workers.Wait()
	if p := t.port.Load(); p != nil {
		_ = p.Close()
		if endpoint, err := t.endpoint(); err == nil {
			_ = endpoint.Close()
		}
	}
}
