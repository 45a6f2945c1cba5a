package driver

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// shedCheckGap is how many datagrams the reader takes between looks at the queue.
const shedCheckGap = 64

// The shedder has the kernel drop most users' lookups while their queue is backed up. To read a lookup
// only to drop it would cost a good part of answering it. To stop reading would lose the
// neighbours' probes too. It works only on Linux, and only in an open network, where the kernel
// can see what a datagram holds.
type shedder struct {
	socket    *transport.Socket
	handler   *handler.Handler
	queueSize int
	life      context.Context

	// unchecked counts the datagrams since the last look at the queue. It belongs to the reader.
	unchecked int

	on      atomic.Bool
	mu      sync.Mutex // orders the reader's and the handler's calls of set
	dropped uint32     // the kernel's count of drops when on last changed
}

// shedIfBehind begins to shed once the users' queue is over half full. It runs on the reader, after each datagram.
func (s *shedder) shedIfBehind() {
	s.unchecked++
	if s.unchecked < shedCheckGap {
		return
	}
	s.unchecked = 0
	if !s.on.Load() && s.handler.QueueStats(handler.User).Depth > s.queueSize/2 {
		s.set(true)
		s.handler.Wake() // the handler may have caught up meanwhile
	}
}

// admitIfCaughtUp stops shedding once the users' queue is down to an eighth. It runs on the handler, after each step.
func (s *shedder) admitIfCaughtUp() {
	if s.on.Load() && s.handler.QueueStats(handler.User).Depth <= s.queueSize/8 {
		s.set(false)
	}
}

// set attaches or detaches the kernel's filter. On detaching it, it counts as QueueFull
// all that the kernel has dropped meanwhile, for whatever reason.
func (s *shedder) set(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	dropped := s.socket.Shed(on)
	if !on && s.life.Err() == nil { // a closed socket has no count
		s.handler.Env.Drops.AddMany(machine.QueueFull, uint64(dropped-s.dropped))
	}
	s.dropped = dropped
	s.on.Store(on)
}
