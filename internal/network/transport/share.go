package transport

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// This file lets QUIC share the socket with the ring: it tells their datagrams apart, and
// keeps QUIC from filling the send buffer.

// quicBit is set in the first byte of every QUIC packet, and of no ring datagram.
const quicBit = 0x40

// IsQUIC reports whether a datagram is QUIC's, and not the ring's.
func IsQUIC(datagram []byte) bool { return len(datagram) > 0 && datagram[0]&quicBit != 0 }

// The first bytes of the envelopes in which QUIC's packets go through a relay (see package bulk).
const (
	ToRelay   = 0x03
	FromRelay = 0x04
)

// IsEnvelope reports whether a datagram holds a QUIC packet on its way to or from a relay.
func IsEnvelope(datagram []byte) bool {
	if len(datagram) == 0 {
		return false
	}
	return datagram[0] == ToRelay || datagram[0] == FromRelay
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

const (
	// How long, and in what steps, WriteBulk waits for the send buffer to drain.
	bulkWait      = 100 * time.Millisecond
	firstBulkStep = 250 * time.Microsecond
	lastBulkStep  = 8 * time.Millisecond
	// smallPacket is the size up to which a packet, being an ack or a request, does not wait.
	smallPacket = 128
	// maxBulkBacklog is how much may wait in the send buffer before QUIC must. It
	// is under a third of the buffer that a kernel with default limits grants.
	maxBulkBacklog = 128 << 10
	// Once more than slowBacklog bytes are seen in the send buffer, the uplink counts as slow for slowMemory.
	slowBacklog = 8 << 10
	slowMemory  = 10 * time.Second
	// slowRun bounds the packets in one write on a slow uplink, as TCP does. A traffic shaper
	// would cut a longer write up, at a cost for each packet.
	slowRun = 6
)

// WriteBulk sends QUIC's packets from any goroutine. Each but the last is of the given size.
// It leaves most of the send buffer to the ring, whose datagrams would otherwise
// be refused or wait behind them. What it cannot send soon is lost, and counted.
func (s *Socket) WriteBulk(packets []byte, size int, to netip.AddrPort) {
	s.bulkTurn.Lock()
	defer s.bulkTurn.Unlock()
	if len(packets) > smallPacket && !s.awaitRoom() {
		s.refusals.counts[NoBuffer].Add(1)
		return
	}
	longestRun := len(packets)
	if uplinkIsSlow := time.Since(s.queuedAt) < slowMemory; uplinkIsSlow {
		longestRun = slowRun * size
	}
	for run := range slices.Chunk(packets, longestRun) {
		s.writeRun(run, size, to)
	}
}

// writeRun sends packets in one system call if the kernel can cut them apart, and otherwise one by one.
func (s *Socket) writeRun(run []byte, size int, to netip.AddrPort) {
	if len(run) > size {
		if taken := s.writeSegmented(run, size, to); taken {
			return
		}
	}
	for packet := range slices.Chunk(run, size) {
		control := s.origin.Load().controlFor(to.Addr())
		err := s.bulkWriter.writeOne(packet, control, to)
		s.record(to, err)
	}
}

// awaitRoom waits for the send buffer to drain to maxBulkBacklog, and returns false if it has not
// within bulkWait. It notes in queuedAt a backlog that shows a slow uplink. The caller holds
// bulkTurn, which awaitRoom lets go of while it sleeps.
func (s *Socket) awaitRoom() bool {
	start := time.Now()
	for step := firstBulkStep; ; step = min(2*step, lastBulkStep) {
		backlog := s.backlog()
		if backlog > slowBacklog {
			s.queuedAt = start
		}
		if backlog <= maxBulkBacklog {
			return true
		}
		if time.Since(start) > bulkWait {
			return false
		}
		s.bulkTurn.Unlock()
		time.Sleep(step)
		s.bulkTurn.Lock()
	}
}

// Forward passes on an envelope, when this node is its relay. Only the reader may call it,
// and the reader must not wait: if the send buffer holds over maxBulkBacklog, it drops the datagram.
func (s *Socket) Forward(datagram []byte, to netip.AddrPort) {
	s.forwarded[0] = handler.Datagram{To: wire.Addr{Endpoint: to}, Data: datagram}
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
