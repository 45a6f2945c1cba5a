package transport

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// We call recvmmsg and sendmmsg ourselves, because the wrappers in
// golang.org/x/net allocate an address for every datagram that they read.

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	size uint32 // how many bytes the kernel read or wrote
}

// sockaddr holds a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

// Where the fields are in a sockaddr. Both forms begin with the family.
const (
	sockaddrPortAt = unsafe.Offsetof(unix.RawSockaddrInet4{}.Port)
	sockaddrIPv4At = unsafe.Offsetof(unix.RawSockaddrInet4{}.Addr)
	sockaddrIPv6At = unsafe.Offsetof(unix.RawSockaddrInet6{}.Addr)
)

func (s *sockaddr) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(s[sockaddrPortAt:])
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s[sockaddrIPv4At:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(s[sockaddrIPv6At:])).Unmap(), port)
}

func (s *sockaddr) set(a netip.AddrPort) {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s[sockaddrPortAt:], a.Port())
	if a.Addr().Is4() { // an IPv6 socket takes this form too
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[sockaddrIPv4At:]) = a.Addr().As4()
	} else {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
		*(*[16]byte)(s[sockaddrIPv6At:]) = a.Addr().As16()
	}
}

// vector is the arguments of one call of recvmmsg or sendmmsg. Header i points to buffer i and address i.
type vector struct {
	headers []mmsghdr
	buffers []unix.Iovec
	addrs   []sockaddr
}

func newVector(size int) vector {
	v := vector{
		headers: make([]mmsghdr, size),
		buffers: make([]unix.Iovec, size),
		addrs:   make([]sockaddr, size),
	}
	for i := range v.headers {
		h := &v.headers[i]
		h.Name = &v.addrs[i][0]
		h.Namelen = unix.SizeofSockaddrInet6
		h.Iov = &v.buffers[i]
		h.Iovlen = 1
	}
	return v
}

// setBuffer has entry i read into data, or send it.
func (v *vector) setBuffer(i int, data []byte) {
	v.buffers[i].Base = &data[0]
	v.buffers[i].SetLen(len(data))
}

// call makes the system call trap on headers[from:to], and returns how many datagrams it moved.
// It never blocks, so it is a raw call, which Go's scheduler is not told of.
func (v *vector) call(trap, fd uintptr, from, to int) (int, syscall.Errno) {
	first := unsafe.Pointer(&v.headers[from])
	n, _, errno := unix.RawSyscall6(trap, fd, uintptr(first), uintptr(to-from), unix.MSG_DONTWAIT, 0, 0)
	return int(n), errno
}
