package transport

import "golang.org/x/sys/unix"

// A reader starts with few buffers, and doubles them whenever the kernel fills them all.
const (
	firstReadBatch = 4
	maxReadBatch   = 64
)

// Serve passes each datagram to receive, until the socket is closed.
func (s *Socket) Serve(receive Receiver) {
	r := &reader{socket: s, receive: receive}
	r.resize(firstReadBatch, readSize)
	readBatch := r.readBatch
	for s.writer.raw.Read(readBatch) == nil {
		continue
	}
}

// A reader holds the buffers of one call of recvmmsg.
type reader struct {
	socket  *Socket
	receive Receiver
	vector
	// space holds all the buffers, which are each of bufferSize bytes.
	space      []byte
	bufferSize int
	// While coalescing, the kernel may put a run of datagrams, of one size and source, into one buffer.
	// runs has each buffer's control message, which tells of that. It is nil until we first coalesce.
	runs       []runHeader
	coalescing bool
}

// resize replaces the buffers by count new ones.
func (r *reader) resize(count, bufferSize int) {
	r.vector = newVector(count)
	r.space = make([]byte, count*bufferSize)
	r.bufferSize = bufferSize
	for i := range count {
		r.setBuffer(i, r.buffer(i))
	}
	if bufferSize == runSize {
		r.expectRuns()
	}
}

func (r *reader) buffer(i int) []byte {
	start := i * r.bufferSize
	return r.space[start : start+r.bufferSize]
}

// readBatch reads and delivers one batch. It returns false once the socket is empty, and Go then
// waits for the next datagram. A batch with room to spare shows that, without another system call.
func (r *reader) readBatch(fd uintptr) (more bool) {
	// We never coalesce while shedding: the filter would take a run of lookups for one long datagram.
	shedding := r.socket.shedding.Load()
	expectsBurst := r.socket.bursts.Load() > 0
	if expectsBurst && !shedding {
		r.coalesce(fd, true)
	}
	count, errno := r.call(unix.SYS_RECVMMSG, fd, 0, len(r.headers))
	full := count == len(r.headers)
	burstIsOver := !expectsBurst && !full
	if shedding || burstIsOver {
		r.coalesce(fd, false)
	}
	if errno != 0 {
		return errno != unix.EAGAIN // after any other error, datagrams may still be waiting
	}
	for i := range count {
		r.deliver(i)
	}
	if full && count < maxReadBatch {
		r.resize(2*count, r.bufferSize)
	}
	return full
}

// deliver passes on the datagram in buffer i, or each datagram of the run there. It leaves
// the buffer's header ready for the next read.
func (r *reader) deliver(i int) {
	source := r.addrs[i].get()
	data := r.buffer(i)[:r.headers[i].size]
	if size := r.takeRun(i); size > 0 {
		for len(data) > size {
			r.receive(source, data[:size])
			data = data[size:]
		}
	}
	r.receive(source, data)
	r.headers[i].Namelen = unix.SizeofSockaddrInet6
}
