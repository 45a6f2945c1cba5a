package table

import (
	"encoding/binary"
	"fmt"
)

// The KV keys of the counters that all tables share. No table's name is a zero byte.
var (
	// allBytesKey adds up the weights of all records.
	allBytesKey = []byte("\x00used")
	// tombstoneBytesKey adds up those of the tombstones among them.
	tombstoneBytesKey = []byte("\x00dead")
)

// keyCountName names each table's own counter of its records that are not tombstones.
const keyCountName = "live"

// Usage is how much is stored.
type Usage struct {
	// Keys counts this table's records that are not tombstones.
	Keys int64
	// Bytes is the weight of such records in all tables, which counts towards the quota.
	Bytes int64
	// TombstoneBytes is the weight of the tombstones in all tables.
	TombstoneBytes int64
}

// Usage returns the present usage. If a counter cannot be read, it still returns the others.
func (t *Table) Usage(kv KV) (Usage, error) {
	keys, keysErr := counter(kv, t.keyCountKey)
	all, allErr := counter(kv, allBytesKey)
	tombstones, tombstonesErr := counter(kv, tombstoneBytesKey)
	usage := Usage{Keys: keys, Bytes: max(all-tombstones, 0), TombstoneBytes: tombstones}
	switch {
	case keysErr != nil:
		return usage, keysErr
	case allErr != nil:
		return usage, allErr
	}
	return usage, tombstonesErr
}

// weightOf returns about how many bytes a record takes on the disk.
// The key counts twice, as the KV has it for both the head and the value.
func weightOf(keySize, valueSize int) int64 {
	const overhead = 128
	return int64(overhead + 2*keySize + valueSize)
}

// usage returns what r alone adds to the counters.
func (r *Record) usage() Usage {
	switch {
	case !r.Exists():
		return Usage{}
	case r.Deleted:
		return Usage{TombstoneBytes: weightOf(len(r.Key), r.size)}
	}
	return Usage{Keys: 1, Bytes: weightOf(len(r.Key), r.size)}
}

// checkRoom returns an ErrFull if the quota or the disk has no room to replace old by next.
func (t *Table) checkRoom(kv KV, old, next *Record, quota int64) error {
	if isNewKey := !old.Exists(); isNewKey {
		if err := checkRoomForTombstone(kv, quota); err != nil {
			return err
		}
	}
	needed := next.usage().Bytes
	if growth := needed - old.usage().Bytes; growth > 0 {
		used, err := quotaUsed(kv)
		if err != nil {
			return err
		}
		if used+growth > quota {
			return fmt.Errorf("%w: %d of the quota's %d bytes are used", ErrFull, used, t.quota)
		}
	}
	if !next.Deleted && needed > kv.Room() {
		return fmt.Errorf("%w: too little is free on its disk", ErrFull)
	}
	return nil
}

// checkRoomForTombstone returns an ErrFull if the tombstones alone take more than the quota. The delete of a stored
// key is never refused and a tombstone is never purged early, so the only way to bound them is to refuse new keys.
func checkRoomForTombstone(kv KV, quota int64) error {
	tombstones, err := counter(kv, tombstoneBytesKey)
	if err == nil && tombstones > quota {
		return fmt.Errorf("%w: its tombstones take %d bytes, which is over the quota", ErrFull, tombstones)
	}
	return err
}

// quotaUsed returns the weight of all tables' records that are not tombstones.
func quotaUsed(kv KV) (int64, error) {
	all, err := counter(kv, allBytesKey)
	if err != nil {
		return 0, err
	}
	tombstones, err := counter(kv, tombstoneBytesKey)
	return all - tombstones, err
}

// CountTombstones weighs this table's tombstones afresh, and corrects their counter. A store of format 1 may
// lack that counter, or have it wrong. All tables share it, so no other table of the KV may have tombstones.
func (t *Table) CountTombstones(kv KV) error {
	stored, err := counter(kv, tombstoneBytesKey)
	if err != nil {
		return err
	}
	var actual int64
	err = kv.Scan(t.kvKey(kindTombstone, nil), t.endOfKind(kindTombstone), func(kvKey, _ []byte) bool {
		keySize := 0
		if entry := timeEntry(kvKey); entry.wellFormed() {
			keySize = len(entry.place().key())
		}
		actual += weightOf(keySize, 0)
		return true
	})
	if err == nil && actual != stored {
		setCounter(kv, tombstoneBytesKey, actual)
	}
	return err
}

// updateCounters counts next in place of old. It reads all the counters
// before it writes any, so that a read which fails leaves them all as they were.
func (t *Table) updateCounters(kv KV, old, next *Record) (err error) {
	before := old.usage()
	after := next.usage()
	tombstoneGrowth := after.TombstoneBytes - before.TombstoneBytes
	counters := [...]struct {
		key           []byte
		change, value int64
	}{
		{key: allBytesKey, change: after.Bytes - before.Bytes + tombstoneGrowth},
		{key: tombstoneBytesKey, change: tombstoneGrowth},
		{key: t.keyCountKey, change: after.Keys - before.Keys},
	}
	for i, c := range counters {
		if c.change == 0 {
			continue
		}
		counters[i].value, err = counter(kv, c.key)
		if err != nil {
			return err
		}
	}
	for _, c := range counters {
		if c.change != 0 {
			setCounter(kv, c.key, c.value+c.change)
		}
	}
	return nil
}

// counter reads a counter. One that is absent is 0.
func counter(kv KV, key []byte) (int64, error) {
	stored, err := kv.Get(key)
	value, _ := binary.Varint(stored)
	return value, err
}

// setCounter writes a counter. A damaged head can put one out of step, so it is kept from going below 0.
func setCounter(kv KV, key []byte, value int64) {
	kv.Set(key, binary.AppendVarint(nil, max(value, 0)))
}
