package table_test

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestEntriesDoesNotPartKeysWithOneID(t *testing.T) {
	tab, kv := table.New('s', 1<<20), new(table.Memory)
	// Keys whose hashes collide are hard to come by, so these go straight on the disk.
	for key, power := range []int{0, 0, 0, 1} {
		id := ring.Pow2(power).Bytes()
		kv.Set(slices.Concat([]byte("sh"), id[:], []byte{byte(key)}), []byte{})
	}
	if entries, more, err := tab.Entries(kv, ring.Range{}, 2); len(entries) != 3 || !more || err != nil {
		t.Errorf("got %d entries, %v and %v", len(entries), more, err)
	}
}
