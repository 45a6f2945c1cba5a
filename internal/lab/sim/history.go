package sim

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// History makes reads and writes of the store, and judges the reads.
//
// A read may return any write that had begun by its end, unless a write that
// came wholly after that one was acknowledged before the read began. A write
// that failed has no end, since it may take effect at any time.
type History struct {
	// Violations describes each read that was stale, or falsely absent.
	Violations []string
	// Reads and Writes count those that succeeded, and Errors the rest.
	Reads, Writes, Errors int

	net    *Network
	writes map[string][]*written
	serial int
}

type written struct {
	value      []byte // nil for a delete
	start, end time.Duration
}

// NewHistory returns the history of a store that is empty.
func (n *Network) NewHistory() *History { return &History{net: n, writes: map[string][]*written{}} }

func (h *History) begin(key string, value []byte) func(int, error) {
	w := &written{value: value, start: h.net.now, end: never}
	h.writes[key] = append(h.writes[key], w)
	return func(_ int, err error) {
		if err != nil {
			h.Errors++
			return
		}
		w.end = h.net.now
		h.Writes++
	}
}

// Put writes a value that no other write has, of at least size bytes.
func (h *History) Put(from *Host, key string, size int) {
	h.serial++
	value := append(fmt.Appendf(nil, "%d.", h.serial), make([]byte, size)...)
	done := h.begin(key, value)
	from.Do(func() { from.Engine.Store.Put([]byte(key), rpc.NewPayload(value), 0, done) })
}

// Delete deletes a key.
func (h *History) Delete(from *Host, key string) {
	done := h.begin(key, nil)
	from.Do(func() { from.Engine.Store.Delete([]byte(key), done) })
}

// Get reads a key, and judges the result.
func (h *History) Get(from *Host, key string) {
	start := h.net.now
	from.Do(func() {
		from.Engine.Store.Get([]byte(key), func(r table.Record, err error) {
			if err != nil {
				h.Errors++
				return
			}
			h.Reads++
			if !h.allows(key, r.Value, start) {
				h.Violations = append(h.Violations, fmt.Sprintf("from %v to %v, %q read as %.8q", start, h.net.now, key, r.Value))
			}
		})
	})
}

func (h *History) allows(key string, value []byte, start time.Duration) bool {
	// Anything that ended before this moment has been overwritten.
	overwritten := time.Duration(-1)
	for _, w := range h.writes[key] {
		if w.end < start {
			overwritten = max(overwritten, w.start)
		}
	}
	for _, w := range h.writes[key] {
		if w.end >= overwritten && bytes.Equal(w.value, value) {
			return true
		}
	}
	return len(value) == 0 && overwritten < 0
}

// CheckCopies returns an error unless each record is on its key's owner and the
// next nodes, in one version, and on no other running node. RingOnly hosts keep none.
func (n *Network) CheckCopies() error {
	var stores []*Host
	for _, addr := range n.up.Members() {
		if h := n.byID[addr.ID]; !h.RingOnly {
			stores = append(stores, h)
		}
	}
	versions, copies := map[string]table.Version{}, map[string]int{}
	want := min(n.Config.Store.Copies, len(stores))
	for i, h := range stores {
		mine := ring.Range{From: stores[(i+len(stores)-want)%len(stores)].Addr.ID, To: h.Addr.ID}
		for _, head := range h.Records() {
			key := string(head.Key)
			if !mine.Contains(ring.Hash(head.Key)) {
				return fmt.Errorf("%q is also on %s", key, h.Addr)
			}
			copies[key]++
			if copies[key] > 1 && versions[key] != head.Version {
				return fmt.Errorf("the copies of %q differ", key)
			}
			versions[key] = head.Version
		}
	}
	for _, count := range copies {
		if count != want {
			return errors.New("a key is short of copies")
		}
	}
	return nil
}

// Records returns the heads of the store's records on the host's disk.
func (h *Host) Records() []table.Record {
	heads, _, _ := table.New(store.TableName, 0).List(h.Disk, ring.Range{}, nil, math.MaxInt) // memory cannot fail
	return heads
}
