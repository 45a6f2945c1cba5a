package bulk

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/net/ipv4"
)

// segmentingPort adds what quic-go wants to see before it will hand the kernel
// many packets in one write, which doubles its speed.
type segmentingPort struct {
	*port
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

// ReadBatch waits only for the first datagram.
func (p *segmentingPort) ReadBatch(batch []ipv4.Message, _ int) (count int, err error) {
	for ; count < len(batch) && (count == 0 || len(p.queue) > 0); count++ {
		m := &batch[count]
		m.N, m.Addr, err = p.ReadFrom(m.Buffers[0])
		if err != nil {
			break
		}
	}
	return count, err
}

// ReadMsgUDP is required, but quic-go calls ReadBatch instead.
func (p *segmentingPort) ReadMsgUDP(_, _ []byte) (n, controlSize, flags int, source *net.UDPAddr, err error) {
	return 0, 0, 0, nil, errors.ErrUnsupported
}

func (p *segmentingPort) WriteMsgUDP(datagrams, control []byte, to *net.UDPAddr) (n, controlSize int, err error) {
	return len(datagrams), len(control), p.write(datagrams, control, to)
}
