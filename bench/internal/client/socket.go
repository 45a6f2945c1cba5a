package client

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// batch is the most datagrams in one call.
const batch = 64

// socket moves datagrams at less cost than any server, so that the server sets
// the pace. It takes datagrams for every loopback address, and from no other
// device.
type socket struct {
	conn    *net.UDPConn
	packets *ipv4.PacketConn
	in      []ipv4.Message
}

// listen returns a socket on which the kernel cuts each write into datagrams of
// the given size. That costs far less than sendmmsg, and the receiver cannot tell.
func listen(size int) socket {
	conn := meter.Must(net.ListenUDP("udp4", nil))
	meter.Check(conn.SetReadBuffer(transport.BufferSize))
	meter.Check(meter.Must(conn.SyscallConn()).Control(func(fd uintptr) {
		meter.Check(unix.BindToDevice(int(fd), "lo"))
		meter.Check(unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, size))
	}))
	s := socket{conn: conn, packets: ipv4.NewPacketConn(conn), in: make([]ipv4.Message, batch)}
	for i := range s.in {
		s.in[i].Buffers = [][]byte{make([]byte, wire.MaxDatagram)}
	}
	return s
}

func (s *socket) port() uint16 { return s.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port() }

func (s *socket) write(datagrams []byte, to netip.AddrPort) {
	meter.Must(s.conn.WriteToUDPAddrPort(datagrams, to))
}

// read returns the datagrams that have arrived. It never waits, so that no
// server pays for waking the client.
func (s *socket) read() []ipv4.Message {
	count, err := s.packets.ReadBatch(s.in, unix.MSG_DONTWAIT)
	if errors.Is(err, unix.EAGAIN) {
		return nil
	}
	return s.in[:meter.Must(count, err)]
}
