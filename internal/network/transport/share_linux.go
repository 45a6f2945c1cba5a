package transport

import "golang.org/x/sys/unix"

// maxBulkBacklog is how much may wait in the send buffer before QUIC must. It
// is under a third of the buffer that a kernel with default limits grants.
const maxBulkBacklog = 128 << 10

func (s *Socket) backlogged() bool {
	var waiting int
	_ = s.writer.raw.Control(func(fd uintptr) { waiting, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
	return waiting > maxBulkBacklog
}

// Segments reports whether the kernel can cut one write into many datagrams.
func (s *Socket) Segments() (can bool) {
	_ = s.writer.raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		can = err == nil
	})
	return can
}
