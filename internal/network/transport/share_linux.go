package transport

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// backlog returns the bytes in a socket's send buffer.
func backlog(fd uintptr) int {
	var waiting int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, fd, unix.SIOCOUTQ, uintptr(unsafe.Pointer(&waiting)))
	return int(waiting)
}

func (s *Socket) backlog() (waiting int) {
	_ = s.writer.raw.Control(func(fd uintptr) { waiting = backlog(fd) })
	return waiting
}

// writeOne never waits, and so is a raw call. An ordinary one wakes the runtime's
// monitor, which at this rate took a tenth of the node's time.
func (w *writer) writeOne(data, control []byte, to netip.AddrPort) error {
	w.aim(0, data, control, to)
	if err := w.raw.Control(w.sendFirst); err != nil {
		return err
	}
	if w.errno != 0 {
		return w.errno
	}
	return nil
}

// SegmentSize returns the size into which control messages ask for a write to be cut, or 0.
func SegmentSize(control []byte) int {
	for len(control) >= unix.CmsgLen(0) {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		if header.Level == unix.IPPROTO_UDP && header.Type == unix.UDP_SEGMENT && len(data) >= 2 {
			return int(binary.NativeEndian.Uint16(data))
		}
		control = rest
	}
	return 0
}

// segmentHeader is the control message that has a write cut into datagrams.
type segmentHeader struct {
	unix.Cmsghdr
	size uint16
}

// writeSegmented reports false if the datagrams must go singly: the interface cannot
// segment, or they are over its MTU, and only single ones are fragmented.
func (s *Socket) writeSegmented(packets []byte, size int, to netip.AddrPort) (taken bool) {
	h := segmentHeader{unix.Cmsghdr{Level: unix.IPPROTO_UDP, Type: unix.UDP_SEGMENT}, uint16(size)}
	h.SetLen(unix.CmsgLen(2))
	s.bulkControl = append(s.bulkControl[:0], s.origin.Load().controlFor(to.Addr())...)
	s.bulkControl = append(s.bulkControl, unsafe.Slice((*byte)(unsafe.Pointer(&h)), unsafe.Sizeof(h))...)
	err := s.bulkWriter.writeOne(packets, s.bulkControl, to)
	if errors.Is(err, unix.EMSGSIZE) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EIO) {
		return false
	}
	s.record(to, err)
	return true
}

// Segments reports whether the kernel can cut one write into many datagrams.
func (s *Socket) Segments() (can bool) {
	_ = s.writer.raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		can = err == nil
	})
	return can
}
