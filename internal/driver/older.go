package driver

import (
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// maxOlderNodes bounds the older nodes that are kept in mind, and so the warnings
	// that forged datagrams can draw: that many in each olderMemory.
	maxOlderNodes = 16
	// olderMemory is how long a node is still taken for older after its last sign of it.
	olderMemory = time.Minute
	// olderLogRepeat is the time between two warnings of a node that stays.
	olderLogRepeat = 5 * time.Minute

	olderAdvice = "stop every node of the ring, install this release on each, and start them again"
)

// metOlder warns of a node of an older release. Both the reader and the handler call it.
func (r *Reporter) metOlder(addr netip.AddrPort) {
	if r.older.record(addr, time.Now()) {
		r.log.Warn("a node runs an older release, which cannot share a ring with this one; "+olderAdvice, "peer", addr)
	}
}

// olderNodes is the nodes of an older release that were met lately. It is safe for concurrent use.
type olderNodes struct {
	mu    sync.Mutex
	nodes []olderNode
}

type olderNode struct {
	addr     netip.AddrPort
	metAt    time.Time
	warnedAt time.Time
}

// record reports whether a warning of the node at addr is due.
func (o *olderNodes) record(addr netip.AddrPort, now time.Time) (warn bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.forgetQuiet(now)
	i := slices.IndexFunc(o.nodes, func(n olderNode) bool { return n.addr == addr })
	if i < 0 {
		if len(o.nodes) == maxOlderNodes {
			return false
		}
		o.nodes = append(o.nodes, olderNode{addr: addr, metAt: now, warnedAt: now})
		return true
	}
	known := &o.nodes[i]
	known.metAt = now
	if now.Sub(known.warnedAt) < olderLogRepeat {
		return false
	}
	known.warnedAt = now
	return true
}

// recent returns the addresses of the nodes that were met within olderMemory.
func (o *olderNodes) recent(now time.Time) (addrs []netip.AddrPort) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.forgetQuiet(now)
	for _, n := range o.nodes {
		addrs = append(addrs, n.addr)
	}
	return addrs
}

func (o *olderNodes) forgetQuiet(now time.Time) {
	o.nodes = slices.DeleteFunc(o.nodes, func(n olderNode) bool { return now.Sub(n.metAt) >= olderMemory })
}
