package storeworld

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// Tombstone sets store.tombstone.
func Tombstone(d time.Duration) Setting { return func(c *config.Config) { c.Store.Tombstone = d } }

// Quota sets store.quota.
func Quota(bytes int64) Setting { return func(c *config.Config) { c.Store.Quota = bytes } }

// SpreadKeys returns a key of each of so many equal parts of the ring, of which there may be 256.
func SpreadKeys(count int) (keys []string) {
	for i := range count {
		keys = append(keys, KeyAt(i*256/count))
	}
	return keys
}

// PutAll writes some keys at once, and requires each write to succeed.
func (n *Node) PutAll(keys []string, value string) {
	n.World.Helper()
	var puts []*Outcome[int]
	for _, key := range keys {
		puts = append(puts, n.TryPut(key, value, 0))
	}
	for _, put := range puts {
		put.Ends(nil)
	}
}

// GetAll begins a read of each of some keys.
func (n *Node) GetAll(keys []string) (gets []*Outcome[table.Record]) {
	for _, key := range keys {
		gets = append(gets, n.Get(key))
	}
	return gets
}

// ReadsAll is Reads for some keys at once.
func (n *Node) ReadsAll(keys []string, value string) {
	n.World.Helper()
	for i, get := range n.GetAll(keys) {
		Equal(n.World, fmt.Sprintf("a read of %q", keys[i]), Text(get.Ends(nil)), value)
	}
}

// CutOff parts the nodes at some positions from all the others, until the world's Cut is cleared.
func (w *World) CutOff(positions ...int) {
	inside := func(h *simnet.Host) bool { return slices.Contains(positions, PositionOf(h.Addr.ID)) }
	w.Cut = func(from, to *simnet.Host) bool { return inside(from) != inside(to) }
}

// CaughtUp reports whether the running node says that it has all its copies.
func (n *Node) CaughtUp() bool { return n.Store.State().CaughtUp }

// AtMost requires a value to be within a limit.
func AtMost[T cmp.Ordered](t testing.TB, what string, got, limit T) {
	t.Helper()
	if got > limit {
		t.Fatalf("%s: %v, want at most %v", what, got, limit)
	}
}
