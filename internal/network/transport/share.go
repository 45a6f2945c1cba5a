package transport

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// quicBit is set in the first byte of every QUIC packet, and of no ring datagram.
const quicBit = 0x40

// IsQUIC reports whether a datagram is QUIC's, and not the ring's.
func IsQUIC(datagram []byte) bool { return len(datagram) > 0 && datagram[0]&quicBit != 0 }

// The first bytes of the envelopes in which QUIC's packets take a detour.
const (
	ToRelay   = 0x03
	FromRelay = 0x04
)

// IsEnvelope reports whether a datagram holds a QUIC packet on its way to or from a relay.
func IsEnvelope(datagram []byte) bool {
	return len(datagram) > 0 && (datagram[0] == ToRelay || datagram[0] == FromRelay)
}

// Split returns a receiver that tells QUIC's datagrams, bare or in envelopes, from the ring's.
func Split(ring, quic Receiver) Receiver {
	return func(source netip.AddrPort, datagram []byte) {
		if IsQUIC(datagram) || IsEnvelope(datagram) {
			quic(source, datagram)
		} else {
			ring(source, datagram)
		}
	}
}

// How long, and in what steps, WriteBulk waits for the send buffer to drain.
const bulkWait, bulkWaitStep = 100 * time.Millisecond, 250 * time.Microsecond

// WriteBulk sends QUIC's packets from any goroutine. Each but the last is of the given size.
// It leaves most of the send buffer to the ring, whose datagrams would otherwise
// be refused or wait behind them. What it cannot send soon is lost, and counted.
func (s *Socket) WriteBulk(packets []byte, size int, to netip.AddrPort) {
	start := time.Now()
	s.bulkTurn.Lock()
	defer s.bulkTurn.Unlock()
	for s.backlogged() {
		if time.Since(start) > bulkWait {
			s.refusals.counts[NoBuffer].Add(1)
			return
		}
		time.Sleep(bulkWaitStep)
	}
	if len(packets) > size && s.writeSegmented(packets, size, to) {
		return
	}
	for packet := range slices.Chunk(packets, size) {
		s.record(to, writeFrom(s.conn, packet, s.origin.Load().controlFor(to.Addr()), to))
	}
}

// Forward sends a datagram for the reader. Where WriteBulk would wait, it loses the datagram.
func (s *Socket) Forward(datagram []byte, to netip.AddrPort) {
	s.forwarded[0] = engine.Datagram{To: wire.Addr{Endpoint: to}, Data: datagram}
	s.forwarder.write(s.forwarded[:])
}

// ExpectBurst makes long runs of datagrams from one source cheaper to read, until
// end is called. On Linux, that widens the reader's buffers for good.
func (s *Socket) ExpectBurst() (end func()) {
	s.bursts.Add(1)
	return func() { s.bursts.Add(-1) }
}

// LocalAddr returns the address that the socket is bound to.
func (s *Socket) LocalAddr() net.Addr { return s.conn.LocalAddr() }
