package transport

import (
	"encoding/binary"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// This file calls recvmmsg and sendmmsg itself, because the wrappers in
// golang.org/x/net allocate an address for every datagram that they read.

// A reader starts small and doubles whenever the kernel fills it.
const firstReadBatch, maxReadBatch = 4, 64

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	size uint32
}

// sockaddr holds a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (s *sockaddr) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(s[2:])
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s[4:8])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(s[8:24])).Unmap(), port)
}

func (s *sockaddr) set(a netip.AddrPort) {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s[2:], a.Port())
	if a.Addr().Is4() { // an IPv6 socket takes this form too
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[4:8]) = a.Addr().As4()
	} else {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
		*(*[16]byte)(s[8:24]) = a.Addr().As16()
	}
}

// vector is the arguments of one call of recvmmsg or sendmmsg.
type vector struct {
	headers []mmsghdr
	buffers []unix.Iovec
	addrs   []sockaddr
}

func newVector(size int) vector {
	v := vector{make([]mmsghdr, size), make([]unix.Iovec, size), make([]sockaddr, size)}
	for i := range v.headers {
		h := &v.headers[i]
		h.Name, h.Namelen, h.Iov, h.Iovlen = &v.addrs[i][0], unix.SizeofSockaddrInet6, &v.buffers[i], 1
	}
	return v
}

func (v *vector) point(i int, data []byte) {
	v.buffers[i].Base = &data[0]
	v.buffers[i].SetLen(len(data))
}

// call never blocks, so the scheduler need not be told of it.
func (v *vector) call(trap, fd uintptr, from, to int) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&v.headers[from])), uintptr(to-from), unix.MSG_DONTWAIT, 0, 0)
	return int(n), errno
}

// A reader holds the buffers of one call of recvmmsg.
type reader struct {
	vector
	space []byte
	slot  int // the size of each buffer
	// runs is empty until the kernel has first been asked to coalesce.
	runs       []runHeader
	coalescing bool
}

func (r *reader) resize(count, slot int) {
	r.vector, r.space, r.slot = newVector(count), make([]byte, count*slot), slot
	for i := range count {
		r.point(i, r.space[i*slot:][:slot])
	}
	if slot == runSize {
		r.expectRuns()
	}
}

// Serve passes each datagram to receive, until the socket is closed.
func (s *Socket) Serve(receive Receiver) {
	var in reader
	// It returns false to wait for the socket. A batch with room to spare has
	// emptied the socket, which saves the call that would say so.
	readBatch := func(fd uintptr) bool {
		// The filter that sheds would take a run of lookups for one long datagram.
		shedding, bursts := s.shedding.Load(), s.bursts.Load() > 0
		if bursts && !shedding {
			in.coalesce(fd, true)
		}
		count, errno := in.call(unix.SYS_RECVMMSG, fd, 0, len(in.headers))
		if shedding || !bursts && count < len(in.headers) {
			in.coalesce(fd, false)
		}
		if errno != 0 {
			return errno != unix.EAGAIN
		}
		for i := range count {
			source, data := in.addrs[i].get(), in.space[i*in.slot:][:in.headers[i].size]
			for size := in.takeRun(i); size > 0 && len(data) > size; data = data[size:] {
				receive(source, data[:size])
			}
			receive(source, data)
			in.headers[i].Namelen = unix.SizeofSockaddrInet6
		}
		full := count == len(in.headers)
		if full && count < maxReadBatch {
			in.resize(2*count, in.slot)
		}
		return full
	}
	in.resize(firstReadBatch, readSize)
	for s.writer.raw.Read(readBatch) == nil {
		continue
	}
}

// writer sends batches of datagrams, for one goroutine.
type writer struct {
	socket *Socket
	raw    syscall.RawConn
	out    vector
	batch  []handler.Datagram
	// These are bound once. sendFirst leaves its outcome in errno.
	send, sendFirst func(fd uintptr)
	errno           syscall.Errno
}

func newWriter(s *Socket, conn *net.UDPConn) (*writer, error) {
	raw, err := conn.SyscallConn()
	w := &writer{socket: s, raw: raw, out: newVector(handler.OutboxSize)}
	w.send = w.sendAll
	return w, err
}

// forwarder returns a writer of single datagrams that leaves most of the send buffer to w.
func (w *writer) forwarder() *writer {
	f := &writer{socket: w.socket, raw: w.raw, out: newVector(1)}
	f.send = func(fd uintptr) {
		if backlog(fd) > maxBulkBacklog {
			f.socket.refusals.counts[NoBuffer].Add(1)
		} else {
			f.sendAll(fd)
		}
	}
	f.sendFirst = func(fd uintptr) { _, f.errno = f.out.call(unix.SYS_SENDMMSG, fd, 0, 1) }
	return f
}

func (w *writer) write(datagrams []handler.Datagram) {
	from := w.socket.origin.Load()
	for i := range datagrams {
		to := datagrams[i].To.Endpoint
		w.aim(i, datagrams[i].Data, from.controlFor(to.Addr()), to)
	}
	w.batch = datagrams
	_ = w.raw.Control(w.send) // fails only once the socket is closed
}

func (w *writer) aim(i int, data, control []byte, to netip.AddrPort) {
	w.out.addrs[i].set(to)
	w.out.point(i, data)
	w.out.headers[i].Control = unsafe.SliceData(control)
	w.out.headers[i].SetControllen(len(control))
}

// sendAll skips a datagram that the kernel refuses, even for want of room: the
// handler must never wait for the network.
func (w *writer) sendAll(fd uintptr) {
	for next := 0; next < len(w.batch); {
		sent, errno := w.out.call(unix.SYS_SENDMMSG, fd, next, len(w.batch))
		if errno != 0 {
			w.socket.refused(w.batch[next].To.Endpoint, errno)
			next++
			continue
		}
		for end := next + sent; next < end; next++ {
			w.socket.refusals.sent(w.batch[next].To.Endpoint)
		}
	}
}
