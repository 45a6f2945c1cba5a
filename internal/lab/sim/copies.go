package sim

import (
	"errors"
	"fmt"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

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
