package transport

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// runSize holds the longest run: datagrams of one size and source, which the
// kernel has joined into one read.
const runSize = 64 << 10

// runHeader is the control message that gives the size of a run's datagrams.
type runHeader struct {
	unix.Cmsghdr
	size int32
}

// coalesce lets the kernel make runs, or stops it. Stopping loses the runs still
// queued, so it is best done with the socket empty. If the kernel refuses, reading
// is only slower. The first start replaces the buffers by ones of runSize, for good.
func (r *reader) coalesce(fd uintptr, on bool) {
	if on == r.coalescing {
		return
	}
	if r.bufferSize != runSize {
		r.resize(len(r.headers), runSize)
	}
	r.coalescing = on
	value := 0
	if on {
		value = 1
	}
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, value)
}

// expectRuns gives each buffer room for the control message that marks a run.
func (r *reader) expectRuns() {
	r.runs = make([]runHeader, len(r.headers))
	for i := range r.runs {
		r.headers[i].Control = (*byte)(unsafe.Pointer(&r.runs[i]))
		r.resetRun(i)
	}
}

// takeRun returns the size of the datagrams in buffer i, or 0 if it holds just
// one, and readies its control message for the next read.
func (r *reader) takeRun(i int) (size int) {
	if r.runs == nil {
		return 0
	}
	if run := r.runs[i]; run.Level == unix.IPPROTO_UDP && run.Type == unix.UDP_GRO {
		size = int(run.size)
	}
	r.resetRun(i)
	return size
}

func (r *reader) resetRun(i int) {
	r.runs[i] = runHeader{}
	r.headers[i].SetControllen(int(unsafe.Sizeof(runHeader{})))
}
