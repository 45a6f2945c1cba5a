package table

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The layout is part of the disk format, which format.go describes. A KV key is a table's name,
// one of these kinds, and then what the kind's comment lists.
const (
	kindHead      = 'h' // place
	kindValue     = 'v' // place
	kindPart      = 'p' // index, place: in format 2, a large value's parts after the first
	kindExpiry    = 'e' // time, place: a live record that will die then
	kindTombstone = 't' // time, place: a record that died then
	kindMeta      = 'm' // a name
)

// prefixSize is the length of the table's name and the kind.
const prefixSize = 2

// A place is a key's id and then the key, so that places sort in ring order.
type place []byte

func placeOf(key []byte) place {
	id := ring.Hash(key).Bytes()
	p := make(place, 0, len(id)+len(key))
	p = append(p, id[:]...)
	return append(p, key...)
}

func (p place) id() ring.ID { return ring.FromBytes([ring.Size]byte(p)) }

func (p place) key() []byte { return p[ring.Size:] }

// kvKey returns a new KV key of this table, of a kind, that ends in rest.
func (t *Table) kvKey(kind byte, rest []byte) []byte {
	key := make([]byte, 0, prefixSize+len(rest))
	key = append(key, t.name, kind)
	return append(key, rest...)
}

// endOfKind returns the first KV key after all of this table's keys of a kind, where a scan of them ends.
func (t *Table) endOfKind(kind byte) []byte { return t.kvKey(kind+1, nil) }

// justAfter returns the first key that sorts after key, from which a scan can go on.
func justAfter(key []byte) []byte { return append(bytes.Clone(key), 0) }

// get returns what the KV has under a kind and a place, or nil. It builds the KV key in
// a buffer that it reuses, so as not to allocate.
func (t *Table) get(kv KV, kind byte, p place) ([]byte, error) {
	t.scratch = append(t.scratch[:0], t.name, kind)
	t.scratch = append(t.scratch, p...)
	return kv.Get(t.scratch)
}

// scan visits the heads in keys, in ring order, until visit returns false. It begins just after cursor or, if
// that is nil, at the start of the range. Visit must copy the place and the head's key if it keeps them.
func (t *Table) scan(kv KV, keys ring.Range, cursor place, visit func(place, *Record) bool) (reachedEnd bool, err error) {
	firstID := keys.From.Next().Bytes()
	start := place(firstID[:])
	if cursor != nil {
		start = justAfter(cursor)
	}
	from := t.kvKey(kindHead, start)
	to := t.kvKey(kindHead, endOfID(keys.To))

	// A range that passes the ring's zero is two stretches of the KV.
	type stretch struct{ from, to []byte }
	stretches := []stretch{{from, to}}
	if wraps := keys.To.Less(start.id()); wraps {
		stretches = []stretch{{from, t.endOfKind(kindHead)}, {t.kvKey(kindHead, nil), to}}
	}

	wantsMore := true
	for _, s := range stretches {
		err = kv.Scan(s.from, s.to, func(key, value []byte) bool {
			p := place(key[prefixSize:])
			if len(p) < ring.Size {
				return true // a damaged key, which is no record's
			}
			head := decodeHead(p.key(), value)
			wantsMore = visit(p, &head)
			return wantsMore
		})
		if err != nil || !wantsMore {
			return false, err
		}
	}
	return true, nil
}

// endOfID returns a place that sorts after that of every key with this id, and before those of later ids.
func endOfID(id ring.ID) place {
	idBytes := id.Bytes()
	afterEveryKey := bytes.Repeat([]byte{0xff}, MaxKey+1)
	return append(idBytes[:], afterEveryKey...)
}
