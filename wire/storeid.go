package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
)

// A StoreID names a store. Nodes whose stores differ do not share a ring.
//
// A store that was created has an even id, and one that came from release 0.1 or 0.2 an odd one.
// So a node that still has such a release's data can tell that a created store is not its own.
type StoreID uint64

const (
	// NoStore is the id of a node that has met no store.
	NoStore StoreID = 0
	// UnmigratedStore is the id of a node with data of release 0.1 or 0.2, until its store has a real one.
	UnmigratedStore StoreID = 1
)

// NewStoreID makes the id of a new store from a random number.
func NewStoreID(random uint64, migrated bool) StoreID {
	const leastEven = UnmigratedStore + 1
	even := StoreID(random) &^ 1
	id := max(even, leastEven)
	if migrated {
		id++
	}
	return id
}

// Exists reports whether id names a store.
func (id StoreID) Exists() bool { return id > UnmigratedStore }

// Migrated reports whether the store's first records came from release 0.1 or 0.2.
func (id StoreID) Migrated() bool { return id%2 == 1 }

// Adopts reports whether a node with this id takes the other as its own when the two meet.
func (id StoreID) Adopts(other StoreID) bool {
	if !other.Exists() {
		return false
	}
	if id == UnmigratedStore {
		return other.Migrated()
	}
	return id == NoStore
}

// Admits reports whether nodes with the two ids may share a ring.
func (id StoreID) Admits(other StoreID) bool {
	if id == other || id == NoStore || other == NoStore {
		return true
	}
	return id.Adopts(other) || other.Adopts(id)
}

// String returns 16 hex digits, or a word for the two ids that name no store.
func (id StoreID) String() string {
	switch id {
	case NoStore:
		return "none"
	case UnmigratedStore:
		return "unmigrated"
	}
	return fmt.Sprintf("%016x", uint64(id))
}

// On the wire an id is a trailing element, which a peer that does not know it ignores and passes on.
// It is a msgpack fixext 8 of type 1, so that no other trailing element is taken for it.
const (
	storeHeader = "\xd7\x01"
	storeSize   = len(storeHeader) + 8
)

func writeStore(w *pack.Writer, id StoreID) {
	var element [storeSize]byte
	copy(element[:], storeHeader)
	binary.BigEndian.PutUint64(element[len(storeHeader):], uint64(id))
	w.Raw(element[:])
}

// readStore consumes the next element if it names a store.
func readStore(r *pack.Reader) StoreID {
	rest := r.Rest()
	if len(rest) < storeSize || !bytes.HasPrefix(rest, []byte(storeHeader)) {
		return NoStore
	}
	id := StoreID(binary.BigEndian.Uint64(rest[len(storeHeader):]))
	if id != NoStore {
		r.Skip()
	}
	return id
}
