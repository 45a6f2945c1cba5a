package transport

import (
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// writer sends batches of datagrams, for one goroutine.
type writer struct {
	socket *Socket
	raw    syscall.RawConn
	out    vector
	// batch is the datagrams that out points to. sendAll reads it, to record each one's outcome by peer.
	batch []handler.Datagram
	// send and sendFirst are for raw.Control. They are made once, so that a write allocates nothing.
	// sendFirst sends just the first datagram of out, and leaves its outcome in errno.
	send, sendFirst func(fd uintptr)
	errno           syscall.Errno
}

func newWriter(s *Socket, conn *net.UDPConn) (*writer, error) {
	raw, err := conn.SyscallConn()
	w := &writer{socket: s, raw: raw, out: newVector(handler.OutboxSize)}
	w.send = w.sendAll
	return w, err
}

// forBulk returns another writer on the same socket, for QUIC's datagrams, one at a time.
// Its write drops a datagram rather than take the room in the send buffer that the ring needs.
func (w *writer) forBulk() *writer {
	bulk := &writer{socket: w.socket, raw: w.raw, out: newVector(1)}
	bulk.send = bulk.sendIfRoom
	bulk.sendFirst = func(fd uintptr) { _, bulk.errno = bulk.out.call(unix.SYS_SENDMMSG, fd, 0, 1) }
	return bulk
}

// write sends the datagrams, in one system call if the kernel takes them all.
// There must be no more of them than out has entries.
func (w *writer) write(datagrams []handler.Datagram) {
	from := w.socket.origin.Load()
	for i := range datagrams {
		to := datagrams[i].To.Endpoint
		w.prepare(i, datagrams[i].Data, from.controlFor(to.Addr()), to)
	}
	w.batch = datagrams
	_ = w.raw.Control(w.send) // fails only once the socket is closed
}

// prepare makes a datagram entry i of the next system call.
func (w *writer) prepare(i int, data, control []byte, to netip.AddrPort) {
	w.out.addrs[i].set(to)
	w.out.setBuffer(i, data)
	w.out.headers[i].Control = unsafe.SliceData(control)
	w.out.headers[i].SetControllen(len(control))
}

// sendAll sends the batch. It skips a datagram that the kernel refuses, even for want
// of room: the handler must never wait for the network.
func (w *writer) sendAll(fd uintptr) {
	for next := 0; next < len(w.batch); {
		sent, errno := w.out.call(unix.SYS_SENDMMSG, fd, next, len(w.batch))
		if errno != 0 {
			w.socket.refused(w.batch[next].To.Endpoint, errno)
			next++
			continue
		}
		for range sent {
			w.socket.refusals.forget(w.batch[next].To.Endpoint)
			next++
		}
	}
}

// sendIfRoom is sendAll, but drops the batch and counts it if the send buffer holds over maxBulkBacklog.
func (w *writer) sendIfRoom(fd uintptr) {
	if backlog(fd) > maxBulkBacklog {
		w.socket.refusals.counts[NoBuffer].Add(1)
		return
	}
	w.sendAll(fd)
}
