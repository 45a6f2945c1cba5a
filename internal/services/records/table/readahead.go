package table

import "bytes"

// A scan passes an entry at a small fraction of the cost of a Get. So it reads ahead
// for as long as it meets a wanted key in every maxPassed, or in every maxPassedBytes.
const maxPassed, maxPassedBytes = 8, 32 << 10

// HeadsAhead returns a KV for the same piece of work, on which Head and Put are quicker for
// the keys of these records. That takes neighbours in ring order, and is harmless for others.
func (t *Table) HeadsAhead(kv KV, records []Record) (KV, error) {
	return t.ahead(kv, kindHead, records)
}

// ValuesAhead is HeadsAhead for Load.
func (t *Table) ValuesAhead(kv KV, heads []Record) (KV, error) { return t.ahead(kv, kindValue, heads) }

// readAhead is a KV that has read some keys already, and found them present or absent.
type readAhead struct {
	KV
	known map[string][]byte
}

func (t *Table) ahead(kv KV, kind byte, records []Record) (KV, error) {
	var wanted [][]byte
	for i := range records {
		key := t.at(kind, placeOf(records[i].Key))
		if i > 0 && bytes.Compare(key, wanted[i-1]) <= 0 {
			break // as where a range passes the ring's zero
		}
		wanted = append(wanted, key)
	}
	if len(wanted) < 2 {
		return kv, nil
	}
	a := &readAhead{KV: kv, known: make(map[string][]byte, len(wanted))}
	end := append(bytes.Clone(wanted[len(wanted)-1]), 0)
	// credit is the bytes that it may yet pass in vain. A small entry counts as its share of maxPassed.
	credit, gaveUp := 4*maxPassedBytes, false
	err := kv.Scan(wanted[0], end, func(key, value []byte) bool {
		for len(wanted) > 0 && bytes.Compare(wanted[0], key) <= 0 {
			a.known[string(wanted[0])] = nil
			if bytes.Equal(wanted[0], key) {
				a.known[string(key)] = append([]byte{}, value...)
			}
			wanted = wanted[1:]
			credit += maxPassedBytes
		}
		credit -= max(len(value), maxPassedBytes/maxPassed)
		gaveUp = credit < 0
		return !gaveUp
	})
	if err == nil && !gaveUp {
		for _, key := range wanted {
			a.known[string(key)] = nil
		}
	}
	return a, err
}

func (a *readAhead) Get(key []byte) ([]byte, error) {
	if value, known := a.known[string(key)]; known {
		return value, nil
	}
	return a.KV.Get(key)
}

func (a *readAhead) Set(key, value []byte) {
	delete(a.known, string(key))
	a.KV.Set(key, value)
}

func (a *readAhead) Delete(key []byte) {
	delete(a.known, string(key))
	a.KV.Delete(key)
}
