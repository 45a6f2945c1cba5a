package table

import (
	"cmp"
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The counters that all tables share: the bytes of every record, and those of
// the tombstones among them.
var usedKey, deadKey = []byte("\x00used"), []byte("\x00dead")

var liveName = []byte("live")

// Usage is how much is stored.
type Usage struct {
	// Keys is the table's records that are not tombstones.
	Keys int64
	// Bytes is what all tables count towards the quota, and TombstoneBytes the rest.
	Bytes, TombstoneBytes int64
}

// Usage returns the present usage.
func (t *Table) Usage(kv KV) (Usage, error) {
	keys, keysErr := counter(kv, t.liveKey)
	used, usedErr := counter(kv, usedKey)
	dead, deadErr := counter(kv, deadKey)
	return Usage{Keys: keys, Bytes: max(used-dead, 0), TombstoneBytes: dead}, cmp.Or(keysErr, usedErr, deadErr)
}

func liveBytes(kv KV) (int64, error) {
	used, err := counter(kv, usedKey)
	if err != nil {
		return 0, err
	}
	dead, err := counter(kv, deadKey)
	return used - dead, err
}

// CountTombstones sets their counter, which a store of format 1 may lack or have wrong.
func (t *Table) CountTombstones(kv KV) error {
	counted, err := counter(kv, deadKey)
	if err != nil {
		return err
	}
	var dead int64
	err = kv.Scan(t.at(kindTombstone, nil), t.at(kindTombstone+1, nil), func(entry, _ []byte) bool {
		tombstone := Record{Key: entry[min(len(entry), placeAt+ring.Size):], Version: Version{Time: 1}}
		dead += tombstone.weight()
		return true
	})
	if err == nil && dead != counted {
		setCounter(kv, deadKey, dead)
	}
	return err
}

// account changes all the counters, or none.
func (t *Table) account(kv KV, old, next *Record) error {
	keys := [...][]byte{usedKey, deadKey, t.liveKey}
	changes := [...]int64{next.weight() - old.weight(), next.weight()*(1-next.count()) - old.weight()*(1-old.count()), next.count() - old.count()}
	var values [len(keys)]int64
	var err error
	for i := 0; i < len(keys) && err == nil; i++ {
		if changes[i] != 0 {
			values[i], err = counter(kv, keys[i])
		}
	}
	for i := 0; i < len(keys) && err == nil; i++ {
		if changes[i] != 0 {
			setCounter(kv, keys[i], values[i]+changes[i])
		}
	}
	return err
}

func counter(kv KV, key []byte) (int64, error) {
	stored, err := kv.Get(key)
	value, _ := binary.Varint(stored)
	return value, err
}

func setCounter(kv KV, key []byte, value int64) { kv.Set(key, binary.AppendVarint(nil, max(value, 0))) }
