package table

import "bytes"

// A scan passes over an entry for a small fraction of the cost of a Get. So one scan is cheaper than a Get
// of each wanted key, if few other entries lie between them. The scan keeps an account, in bytes: each wanted
// key earns credit, each entry costs its value's size, and the scan gives up once the credit is spent.
const (
	// creditPerKey is what a wanted key earns, by saving a Get.
	creditPerKey = 32 << 10
	// leastEntryCost lets the scan pass 8 entries for each wanted key, however small they are.
	leastEntryCost = creditPerKey / 8
	// startingCredit keeps one early gap from ending the scan.
	startingCredit = 4 * creditPerKey
)

// HeadsAhead reads the heads of these records' keys in one scan. It returns a KV to use in place of kv for
// the rest of this piece of work, on which Head and Put need not read them again. That saves time
// if the records are neighbours in ring order, and does no harm if they are not.
func (t *Table) HeadsAhead(kv KV, records []Record) (KV, error) {
	return readAhead(kv, t.ascendingKeys(kindHead, records))
}

// ValuesAhead is like HeadsAhead, but reads the values, for Load.
func (t *Table) ValuesAhead(kv KV, heads []Record) (KV, error) {
	return readAhead(kv, t.ascendingKeys(kindValue, heads))
}

// ascendingKeys returns the records' KV keys of one kind. It stops before the
// first that does not sort after the one before it, since a scan cannot go back.
func (t *Table) ascendingKeys(kind byte, records []Record) (keys [][]byte) {
	for i := range records {
		key := t.kvKey(kind, placeOf(records[i].Key))
		if i > 0 && bytes.Compare(key, keys[i-1]) <= 0 {
			break // as happens where a range passes the ring's zero
		}
		keys = append(keys, key)
	}
	return keys
}

// readAhead returns kv with a cache of the wanted keys, which are in order. It fills the cache by one scan.
// If that gives up, the keys that it has not reached are left to Get.
func readAhead(kv KV, wanted [][]byte) (KV, error) {
	if len(wanted) <= 1 {
		return kv, nil // a scan would save nothing
	}
	cache := &cachedKV{KV: kv, known: make(map[string][]byte, len(wanted))}
	credit := startingCredit
	end := justAfter(wanted[len(wanted)-1])
	err := kv.Scan(wanted[0], end, func(key, value []byte) bool {
		// This entry settles each wanted key up to its own. Those before it are absent.
		for len(wanted) > 0 && bytes.Compare(wanted[0], key) <= 0 {
			var found []byte
			if bytes.Equal(wanted[0], key) {
				found = append([]byte{}, value...) // a copy that is not nil, even if it is empty
			}
			cache.known[string(wanted[0])] = found
			wanted = wanted[1:]
			credit += creditPerKey
		}
		credit -= max(len(value), leastEntryCost)
		return credit >= 0
	})
	if reachedEnd := err == nil && credit >= 0; reachedEnd {
		for _, absent := range wanted {
			cache.known[string(absent)] = nil
		}
	}
	return cache, err
}

// A cachedKV is a KV of which some keys have been read already. A write to a key drops it from the cache.
type cachedKV struct {
	KV
	// known has the value of each such key, or nil if it is absent.
	known map[string][]byte
}

func (c *cachedKV) Get(key []byte) ([]byte, error) {
	if value, known := c.known[string(key)]; known {
		return value, nil
	}
	return c.KV.Get(key)
}

func (c *cachedKV) Set(key, value []byte) {
	delete(c.known, string(key))
	c.KV.Set(key, value)
}

func (c *cachedKV) Delete(key []byte) {
	delete(c.known, string(key))
	c.KV.Delete(key)
}
