package node

import (
	"sync"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

// shedCheckGap is how many datagrams the reader takes between looks at the queue.
const shedCheckGap = 64

// shedding has the kernel drop users' lookups while their queue is backed up.
// Reading one only to drop it costs a good part of answering it, and not reading
// would lose the neighbours' probes too.
type shedding struct {
	unchecked int // belongs to the reader

	on      atomic.Bool
	mu      sync.Mutex // orders the changes
	dropped uint32     // the kernel's count at the last change
}

// shedIfBehind runs on the reader, after each datagram.
func (n *Node) shedIfBehind() {
	s := &n.shedding
	s.unchecked++
	if s.unchecked < shedCheckGap {
		return
	}
	s.unchecked = 0
	if !s.on.Load() && n.engine.QueueStats(engine.User).Depth > n.cfg.QueueSize/2 {
		n.setShedding(true)
		n.engine.Wake() // the handler may have caught up meanwhile
	}
}

// admitIfCaughtUp runs on the handler, after each step.
func (n *Node) admitIfCaughtUp() {
	if n.shedding.on.Load() && n.engine.QueueStats(engine.User).Depth <= n.cfg.QueueSize/8 {
		n.setShedding(false)
	}
}

func (n *Node) setShedding(on bool) {
	s := &n.shedding
	s.mu.Lock()
	defer s.mu.Unlock()
	dropped := n.socket.Shed(on)
	if !on && n.life.Err() == nil { // a closed socket has no count
		n.engine.Env.Drops.AddMany(machine.QueueFull, uint64(dropped-s.dropped))
	}
	s.dropped = dropped
	s.on.Store(on)
}
