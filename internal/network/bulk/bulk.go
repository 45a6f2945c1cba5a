// Package bulk moves blobs over QUIC, on the socket that the ring uses.
//
// The receiver pulls. It opens a stream and names a ticket, and the source
// answers with the bytes, even while it is still fetching them itself. Nothing
// starts before the first blob, and QUIC hears only from the addresses that
// were sent one, are asked for one, or are still connected.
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
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// limits are the bounds that tests lower.
type limits struct {
	// connections bounds those dialled, and likewise those accepted.
	connections int
	// streams bounds the transfers on one connection.
	streams int64
	// stall is how long a handshake or a transfer may make no progress.
	stall time.Duration
	// streamWait is how long a transfer waits for its turn on a connection.
	streamWait time.Duration
	// idle is how long a silent connection is kept. It spans the gaps between
	// the blocks of a chain, as a block is slower by every handshake on its way.
	idle time.Duration
}

var defaultLimits = limits{connections: 256, streams: 128, stall: 4 * time.Second, streamWait: 30 * time.Second, idle: 10 * time.Minute}

// Options is what a Transport needs of its node.
type Options struct {
	Socket *transport.Socket
	// Keys is nil in an open network.
	Keys *seal.Keyring
	// Drop counts a dropped datagram.
	Drop func(machine.Reason)
	// Post queues call for the handler. It may wait, until ctx ends.
	Post func(ctx context.Context, call func())
}

// Transport implements machine.Bulk.
type Transport struct {
	options   Options
	limits    limits
	allowlist allowlist
	detours   detours
	circuits  circuits
	// port is nil until the first blob.
	port     atomic.Pointer[port]
	endpoint func() (*quic.Transport, error)

	dialled, accepted pool
	handshakes        atomic.Int32

	mu      sync.Mutex // guards offers, and orders workers.Go before workers.Wait
	offers  map[machine.Ticket]*offer
	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// New returns a Transport that holds nothing and runs nothing yet.
func New(o Options) *Transport {
	m := &Transport{options: o, limits: defaultLimits, offers: map[machine.Ticket]*offer{}}
	m.life, m.stop = context.WithCancel(context.Background())
	m.endpoint = sync.OnceValues(m.listen)
	return m
}

// Receive takes a QUIC datagram or an envelope from the socket's reader, and never
// waits. It may overwrite the datagram.
func (m *Transport) Receive(source netip.AddrPort, datagram []byte) {
	switch {
	case len(datagram) > wire.MaxDatagram:
		m.options.Drop(machine.Oversized)
	case transport.IsEnvelope(datagram):
		m.receiveEnvelope(source, datagram)
	default:
		m.admit(source, datagram)
	}
}

func (m *Transport) admit(source netip.AddrPort, datagram []byte) {
	switch p := m.port.Load(); {
	case p == nil || !m.allowlist.admits(source):
		m.options.Drop(machine.Uninvited)
	case !p.push(source, datagram):
		m.options.Drop(machine.BulkQueueFull)
	}
}

// start readies QUIC, the first time. Only the handler calls it.
func (m *Transport) start() {
	if m.port.Load() == nil {
		m.port.Store(newPort(m.options.Socket, &m.detours))
		m.spawn(func() { _, _ = m.endpoint() }) // each fetch reports the error
	}
}

// spawn runs work on a goroutine that Close waits for, unless Close has begun.
func (m *Transport) spawn(work func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.life.Err() == nil {
		m.workers.Go(work)
	}
}

func (m *Transport) listen() (*quic.Transport, error) {
	if m.life.Err() != nil {
		return nil, net.ErrClosed
	}
	t := &quic.Transport{
		Conn: m.port.Load().packetConn(), DisableVersionNegotiationPackets: true,
		VerifySourceAddress: m.mustRetry, ConnContext: m.beginHandshake,
	}
	config := m.quicConfig()
	config.MaxIncomingStreams = m.limits.streams
	config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = requestWindow, requestWindow
	listener, err := t.Listen(tlsConfig(m.options.Keys), config)
	if err != nil {
		return nil, err
	}
	m.spawn(func() { m.accept(listener) })
	return t, nil
}

// quicConfig is what both ends share. Even in envelopes, packets are no longer
// than the ring's datagrams, so they fit wherever those do.
func (m *Transport) quicConfig() *quic.Config {
	return &quic.Config{
		Versions:          []quic.Version{quic.Version1},
		InitialPacketSize: maxPacket, DisablePathMTUDiscovery: true,
		HandshakeIdleTimeout: m.limits.stall, MaxIdleTimeout: m.limits.idle,
		MaxIncomingStreams: -1, MaxIncomingUniStreams: -1,
	}
}

// DropUntrusted ends the connections of peers that proved a key which has since
// been removed.
func (m *Transport) DropUntrusted() {
	for _, l := range append(m.dialled.all(), m.accepted.all()...) {
		if conn := l.conn.Load(); conn != nil && verify(m.options.Keys, conn.ConnectionState().TLS) != nil {
			l.close(errUntrusted)
		}
	}
}

// Close ends every transfer, and tells the peers if the socket is still open.
func (m *Transport) Close() {
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.workers.Wait()
	if p := m.port.Load(); p != nil {
		_ = p.Close()
		if t, err := m.endpoint(); err == nil {
			_ = t.Close()
		}
	}
}
