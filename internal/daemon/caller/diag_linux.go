package caller

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

// This file asks the kernel about one socket, by sock_diag(7). That is one lookup in a hash table,
// whereas /proc/net/tcp lists every socket, and can skip some while others come and go.

const (
	// loopbackIndex is the same in every network namespace. A query for it finds the sockets
	// that are bound to that device, as well as those that are bound to none.
	loopbackIndex = 1
	// anyCookie is INET_DIAG_NOCOOKIE.
	anyCookie = ^uint32(0)
	// replyBytes has room for one socket and the attributes that the kernel adds unasked.
	replyBytes = 1024
)

// socketID is struct inet_diag_sockid. Its ports and addresses are in network order.
type socketID struct {
	LocalPort, RemotePort [2]byte
	LocalIP, RemoteIP     [16]byte
	Interface             uint32
	Cookie                [2]uint32
}

// query is a netlink header and struct inet_diag_req_v2.
type query struct {
	Header           unix.NlMsghdr
	Family, Protocol uint8
	_                [6]byte // extensions, and the states for a listing
	ID               socketID
}

// socket is struct inet_diag_msg.
type socket struct {
	Family, State uint8
	_             [2]byte // timers
	ID            socketID
	_             [3]uint32 // an expiry, and the queues' lengths
	UID, Inode    uint32
}

// connected reports whether a socket still has its other end. That is also true of one that has
// shut down its sending half, as `nc -N` does.
func (s socket) connected() bool {
	return s.State == unix.BPF_TCP_ESTABLISHED || s.State == unix.BPF_TCP_FIN_WAIT1 || s.State == unix.BPF_TCP_FIN_WAIT2
}

// findSocket returns the TCP socket with these two ends, or errGone. IPv4 ends also find an IPv6
// socket that has them in mapped form. If there is no such connection but a listener at the local
// end, the kernel returns that, so only a socket that is connected is sure to have both ends.
func findSocket(local, remote netip.AddrPort) (socket, error) {
	request, err := binary.Append(nil, binary.NativeEndian, newQuery(local, remote))
	if err != nil {
		return socket{}, err
	}
	reply, err := askKernel(request)
	if err != nil {
		return socket{}, fmt.Errorf("sock_diag: %w", err)
	}
	found, err := parseReply(reply)
	if errors.Is(err, unix.ENOENT) {
		return socket{}, errGone
	}
	if err != nil {
		return socket{}, fmt.Errorf("sock_diag: %w", err)
	}
	return found, nil
}

// newQuery returns the request for the TCP socket with these two ends.
func newQuery(local, remote netip.AddrPort) query {
	q := query{Family: unix.AF_INET6, Protocol: unix.IPPROTO_TCP}
	if local.Addr().Is4() {
		q.Family = unix.AF_INET
	}
	q.Header = unix.NlMsghdr{Len: uint32(binary.Size(q)), Type: unix.SOCK_DIAG_BY_FAMILY, Flags: unix.NLM_F_REQUEST}
	q.ID = socketID{Interface: loopbackIndex, Cookie: [2]uint32{anyCookie, anyCookie}}
	binary.BigEndian.PutUint16(q.ID.LocalPort[:], local.Port())
	binary.BigEndian.PutUint16(q.ID.RemotePort[:], remote.Port())
	copy(q.ID.LocalIP[:], local.Addr().AsSlice())
	copy(q.ID.RemoteIP[:], remote.Addr().AsSlice())
	return q
}

// askKernel sends one request on a netlink socket of its own, and returns the reply.
func askKernel(request []byte) ([]byte, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	// Once connected to the kernel, the socket takes no message from a process.
	if err := unix.Connect(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return nil, os.NewSyscallError("connect", err)
	}
	if _, err := unix.Write(fd, request); err != nil {
		return nil, os.NewSyscallError("write", err)
	}
	// The kernel has answered by the time the write returns, so there is nothing to wait for.
	reply := make([]byte, replyBytes)
	size, _, err := unix.Recvfrom(fd, reply, unix.MSG_DONTWAIT)
	if err != nil {
		return nil, os.NewSyscallError("recvfrom", err)
	}
	return reply[:size], nil
}

// parseReply returns the socket in the kernel's reply, or the errno that the reply has instead.
func parseReply(reply []byte) (socket, error) {
	var header unix.NlMsghdr
	headerSize, err := binary.Decode(reply, binary.NativeEndian, &header)
	if err != nil {
		return socket{}, err
	}
	body := reply[headerSize:]
	switch header.Type {
	case unix.SOCK_DIAG_BY_FAMILY:
		var found socket
		_, err := binary.Decode(body, binary.NativeEndian, &found)
		return found, err
	case unix.NLMSG_ERROR:
		var negatedErrno int32
		if _, err := binary.Decode(body, binary.NativeEndian, &negatedErrno); err != nil {
			return socket{}, err
		}
		return socket{}, unix.Errno(-negatedErrno)
	}
	return socket{}, fmt.Errorf("a reply of unknown type %d", header.Type)
}
