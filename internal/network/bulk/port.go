package bulk

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxQueued bounds the datagrams between the socket's reader and QUIC.
const maxQueued = 4096

// A packet is a datagram in the port's queue.
type packet struct {
	source netip.AddrPort
	size   int
	data   [wire.MaxDatagram]byte
}

var packets = sync.Pool{New: func() any { return new(packet) }}

// port is QUIC's view of the socket, a net.PacketConn. It reads from a queue,
// and can neither close the socket nor change its settings.
type port struct {
	socket  *transport.Socket
	detours *detours
	queue   chan *packet
	closed  chan struct{}
	close   func() // closes closed, once
	// source is where the last datagram came from. Reusing it saves an allocation for the next.
	source *net.UDPAddr
}

func newPort(socket *transport.Socket, detours *detours) *port {
	p := &port{socket: socket, detours: detours, queue: make(chan *packet, maxQueued), closed: make(chan struct{})}
	p.close = sync.OnceFunc(func() { close(p.closed) })
	return p
}

// packetConn returns the fastest form of p that the kernel supports.
func (p *port) packetConn() net.PacketConn {
	if p.socket.Segments() {
		return &segmentingPort{port: p}
	}
	return p
}

// push copies a datagram, and reports false if the queue is full.
func (p *port) push(source netip.AddrPort, datagram []byte) bool {
	in := packets.Get().(*packet)
	in.source = source
	in.size = copy(in.data[:], datagram)
	select {
	case p.queue <- in:
		return true
	default:
		packets.Put(in)
		return false
	}
}

// ReadFrom waits for the next datagram in the queue. Only one goroutine may call it.
func (p *port) ReadFrom(buf []byte) (int, net.Addr, error) {
	var in *packet
	select {
	case in = <-p.queue: // a select of one channel is much the cheaper
	default:
		select {
		case in = <-p.queue:
		case <-p.closed:
			return 0, nil, net.ErrClosed
		}
	}
	defer packets.Put(in)
	if p.source.AddrPort() != in.source { // AddrPort takes a nil receiver
		p.source = net.UDPAddrFromAddrPort(in.source)
	}
	return copy(buf, in.data[:in.size]), p.source, nil
}

func (p *port) WriteTo(datagram []byte, to net.Addr) (int, error) {
	p.write(datagram, len(datagram), to.(*net.UDPAddr))
	return len(datagram), nil
}

// write sends packets that are each of the given size, but for the last, directly or through the
// peer's relay. It returns no error, since QUIC would end the connection on one. The socket
// counts a refused packet, and QUIC takes it for lost.
func (p *port) write(packets []byte, size int, to *net.UDPAddr) {
	peer := netip.AddrPortFrom(to.AddrPort().Addr().Unmap(), to.AddrPort().Port())
	relay := p.detours.relayFor(peer)
	if !relay.IsValid() {
		p.socket.WriteBulk(packets, size, peer)
		return
	}
	buf := envelopeBuffers.Get().(*[]byte)
	defer envelopeBuffers.Put(buf)
	*buf = appendEnvelopes((*buf)[:0], packets, size, peer)
	p.socket.WriteBulk(*buf, envelopeHeader+size, relay)
}

func (p *port) Close() error {
	p.close()
	return nil
}

func (p *port) LocalAddr() net.Addr { return p.socket.LocalAddr() }

// The deadlines do nothing. QUIC sets one only to stop reading, which Close has done by then.
func (*port) SetDeadline(time.Time) error      { return nil }
func (*port) SetReadDeadline(time.Time) error  { return nil }
func (*port) SetWriteDeadline(time.Time) error { return nil }

// QUIC prints a warning unless it can call these two.
func (*port) SetReadBuffer(int) error  { return nil }
func (*port) SetWriteBuffer(int) error { return nil }

// segmentingPort adds what quic-go wants to see before it will hand the kernel
// many packets in one write, which doubles its speed.
type segmentingPort struct {
	*port
	// sized is set once quic-go has asked for its buffers.
	sized bool
}

func (p *segmentingPort) SetWriteBuffer(int) error {
	p.sized = true
	return nil
}

// SyscallConn keeps the real socket from quic-go, which would set don't-fragment
// on the ring's datagrams too. It fails until the buffers are sized, or quic-go
// would inspect them and print a warning.
func (p *segmentingPort) SyscallConn() (syscall.RawConn, error) {
	if !p.sized {
		return nil, errors.ErrUnsupported
	}
	return inertConn{}, nil
}

// inertConn lets every socket option seem to succeed.
type inertConn struct{}

func (inertConn) Control(func(uintptr)) error    { return nil }
func (inertConn) Read(func(uintptr) bool) error  { return errors.ErrUnsupported }
func (inertConn) Write(func(uintptr) bool) error { return errors.ErrUnsupported }

// ReadBatch waits for one datagram, and then takes those that are already queued.
func (p *segmentingPort) ReadBatch(batch []ipv4.Message, _ int) (count int, err error) {
	for i := range batch {
		if i > 0 && len(p.queue) == 0 {
			return i, nil
		}
		m := &batch[i]
		m.N, m.Addr, err = p.ReadFrom(m.Buffers[0])
		if err != nil {
			return i, err
		}
	}
	return len(batch), nil
}

// ReadMsgUDP is required, but quic-go calls ReadBatch instead.
func (p *segmentingPort) ReadMsgUDP(_, _ []byte) (n, controlSize, flags int, source *net.UDPAddr, err error) {
	return 0, 0, 0, nil, errors.ErrUnsupported
}

// WriteMsgUDP sends one packet, or many if control gives the size to cut them at.
func (p *segmentingPort) WriteMsgUDP(datagrams, control []byte, to *net.UDPAddr) (n, controlSize int, err error) {
	size := transport.SegmentSize(control)
	if size == 0 {
		size = len(datagrams)
	}
	p.write(datagrams, size, to)
	return len(datagrams), len(control), nil
}
