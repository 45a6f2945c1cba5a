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

// writeOne sends one datagram, or several if control has the kernel cut data up. Only a writer
// from forBulk may call it. It never waits, and so makes a raw system call.
// An ordinary one wakes the runtime's monitor, which at QUIC's rate costs a tenth of the node's time.
func (w *writer) writeOne(data, control []byte, to netip.AddrPort) error {
	w.prepare(0, data, control, to)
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
		isSegment := header.Level == unix.IPPROTO_UDP && header.Type == unix.UDP_SEGMENT
		if isSegment && len(data) >= segmentSizeBytes {
			return int(binary.NativeEndian.Uint16(data))
		}
		control = rest
	}
	return 0
}

// segmentSizeBytes is the length of segmentHeader.size.
const segmentSizeBytes = 2

// segmentHeader is the control message that has a write cut into datagrams.
type segmentHeader struct {
	unix.Cmsghdr
	size uint16
}

// writeSegmented sends packets in one write, which the kernel cuts at every size bytes. It reports
// false if they must go singly instead: the interface cannot segment, or they are over its MTU,
// and the kernel fragments only single ones. Any other failure is recorded, and counts as taken.
func (s *Socket) writeSegmented(packets []byte, size int, to netip.AddrPort) (taken bool) {
	header := segmentHeader{
		Cmsghdr: unix.Cmsghdr{Level: unix.IPPROTO_UDP, Type: unix.UDP_SEGMENT},
		size:    uint16(size),
	}
	header.SetLen(unix.CmsgLen(segmentSizeBytes))
	segmentControl := unsafe.Slice((*byte)(unsafe.Pointer(&header)), unsafe.Sizeof(header))
	sourceControl := s.origin.Load().controlFor(to.Addr())

	s.bulkControl = s.bulkControl[:0]
	s.bulkControl = append(s.bulkControl, sourceControl...)
	s.bulkControl = append(s.bulkControl, segmentControl...)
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
