package transport

import (
	"net"
	"net/netip"
	"time"
)

// quicBit is set in the first byte of every QUIC packet, and of no ring datagram.
const quicBit = 0x40

// IsQUIC reports whether a datagram is QUIC's, and not the ring's.
func IsQUIC(datagram []byte) bool { return len(datagram) > 0 && datagram[0]&quicBit != 0 }

// Split returns a receiver that tells QUIC's datagrams from the ring's.
func Split(ring, quic Receiver) Receiver {
	return func(source netip.AddrPort, datagram []byte) {
		if IsQUIC(datagram) {
			quic(source, datagram)
		} else {
			ring(source, datagram)
		}
	}
}

// How long, and in what steps, WriteBulk waits for the send buffer to drain.
const bulkWait, bulkWaitStep = 100 * time.Millisecond, 250 * time.Microsecond

// WriteBulk sends QUIC's packets with their control messages, from any goroutine.
// It leaves most of the send buffer to the ring, whose datagrams would otherwise
// be refused or wait behind them. What it cannot send soon is lost.
func (s *Socket) WriteBulk(packets, control []byte, to netip.AddrPort) error {
	start := time.Now()
	s.bulkTurn.Lock()
	defer s.bulkTurn.Unlock()
	for s.backlogged() {
		if time.Since(start) > bulkWait {
			return nil
		}
		time.Sleep(bulkWaitStep)
	}
	_, _, err := s.conn.WriteMsgUDPAddrPort(packets, control, to)
	return err
}

// ExpectBurst makes long runs of datagrams from one source cheaper to read, until
// end is called. On Linux, that widens the reader's buffers for good.
func (s *Socket) ExpectBurst() (end func()) {
	s.bursts.Add(1)
	return func() { s.bursts.Add(-1) }
}

// LocalAddr returns the address that the socket is bound to.
func (s *Socket) LocalAddr() net.Addr { return s.conn.LocalAddr() }
