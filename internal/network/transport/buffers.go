package transport

import "net"

// BufferSize is the size asked of the kernel for each of the socket's buffers.
const BufferSize = 4 << 20

// Buffers is what the kernel made of a request for a socket's buffers, in bytes.
type Buffers struct {
	Asked, Receive, Send int
	// Remedy is the command that lifts the kernel's cap, or empty if there was none.
	Remedy string
}

// askBuffers cannot fail, since smaller buffers cost only datagrams in a burst.
func askBuffers(conn *net.UDPConn, size int) Buffers {
	_ = conn.SetReadBuffer(size)
	_ = conn.SetWriteBuffer(size)
	b := Buffers{Asked: size, Receive: size, Send: size}
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(b.measure)
	}
	return b
}

// Buffers returns the sizes that the kernel gave the socket.
func (s *Socket) Buffers() Buffers { return s.buffers }
