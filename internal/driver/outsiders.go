package driver

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxOutsiders bounds the nodes that one list remembers. So forged datagrams can
	// draw at most that many warnings in each outsiderMemory.
	maxOutsiders = 16
	// outsiderMemory is how long a node is remembered after it was last met.
	outsiderMemory = time.Minute
	// outsiderLogRepeat is the time between two warnings of a node that stays.
	outsiderLogRepeat = 5 * time.Minute

	olderAdvice      = "stop every node of the ring, install this release on each, and start them again"
	otherStoreAdvice = `give it the seeds of its own ring, ` +
		`or move its data_dir away (or set data_dir to "off") to join this ring empty`
	// The old data is more likely to be wanted than a store that was created during the upgrade.
	unmigratedAdvice = "give it the seeds of its own ring or, if a seed has created its store since the upgrade, " +
		"start that seed again with an empty data_dir and with its own address in seeds"
)

// metOlder notes a node of an older release, for joinFailed to name, and warns of it if that is due.
// Both the reader and the handler call it.
func (r *Reporter) metOlder(addr netip.AddrPort) {
	if r.older.record(addr, time.Now()) {
		r.log.Warn("a node runs an older release, which cannot share a ring with this one; "+olderAdvice, "peer", addr)
	}
}

// metOtherStore warns of a node whose store is not this node's, if that is due.
func (r *Reporter) metOtherStore(peer wire.Addr, theirs wire.StoreID) {
	if r.otherStores.record(peer.Endpoint, time.Now()) {
		r.log.Warn("a node belongs to another store, and cannot share a ring with this one",
			"peer", peer, "peer_store", theirs, "store", r.handler.Chord.Store())
	}
}

// explainOtherStores says why seeds that belong to other stores have refused this node, and what to do.
func explainOtherStores(ours wire.StoreID, others []chord.OtherStore) string {
	var seeds []seedWithStore
	for _, other := range others {
		seeds = append(seeds, seedWithStore(other))
	}
	if ours == wire.UnmigratedStore {
		return fmt.Sprintf("this node has the data of an older release, and cannot share a ring with %s: %s",
			nameSome(seeds), unmigratedAdvice)
	}
	return fmt.Sprintf("this node belongs to store %s, and cannot share a ring with %s: %s",
		ours, nameSome(seeds), otherStoreAdvice)
}

type seedWithStore chord.OtherStore

func (s seedWithStore) String() string { return fmt.Sprintf("%s (store %s)", s.Peer, s.Store) }

// outsiders is the nodes that were lately kept out of the ring for one reason. It is safe for concurrent use.
type outsiders struct {
	mu    sync.Mutex
	nodes []outsider
}

type outsider struct {
	addr     netip.AddrPort
	metAt    time.Time
	warnedAt time.Time
}

// record notes that the node at addr was met, and reports whether a warning of it is due.
// A full list ignores a new node.
func (o *outsiders) record(addr netip.AddrPort, now time.Time) (warn bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.forgetQuiet(now)
	i := slices.IndexFunc(o.nodes, func(n outsider) bool { return n.addr == addr })
	if i < 0 {
		if len(o.nodes) == maxOutsiders {
			return false
		}
		o.nodes = append(o.nodes, outsider{addr: addr, metAt: now, warnedAt: now})
		return true
	}
	known := &o.nodes[i]
	known.metAt = now
	if now.Sub(known.warnedAt) < outsiderLogRepeat {
		return false
	}
	known.warnedAt = now
	return true
}

// recent returns the addresses of the nodes that were met within outsiderMemory.
func (o *outsiders) recent(now time.Time) (addrs []netip.AddrPort) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.forgetQuiet(now)
	for _, n := range o.nodes {
		addrs = append(addrs, n.addr)
	}
	return addrs
}

// forgetQuiet removes the nodes that were not met within outsiderMemory. The caller holds mu.
func (o *outsiders) forgetQuiet(now time.Time) {
	o.nodes = slices.DeleteFunc(o.nodes, func(n outsider) bool { return now.Sub(n.metAt) >= outsiderMemory })
}
