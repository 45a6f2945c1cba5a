package storeworld

import (
	"fmt"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// KeyAt returns a key just before a position.
func KeyAt(position int) string { return KeysIn(Between(position-1, position), 1)[0] }

// KeysIn returns so many keys of a range. They are the first decimal numbers that hash into it.
func KeysIn(ids ring.Range, count int) (keys []string) {
	for i := 0; len(keys) < count; i++ {
		if key := strconv.Itoa(i); ids.Contains(ring.Hash([]byte(key))) {
			keys = append(keys, key)
		}
	}
	return keys
}

// SpreadKeys returns so many keys, evenly spread round the ring. There is room for one at each position.
func SpreadKeys(count int) (keys []string) {
	for i := range count {
		keys = append(keys, KeyAt(i*positionCount/count))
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
