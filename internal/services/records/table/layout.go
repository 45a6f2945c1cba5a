package table

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The layout is part of the disk format; format.go describes it. A KV key is
// a table's name, one of these kinds, and then:
const (
	kindHead      = 'h' // id, key
	kindValue     = 'v' // id, key
	kindPart      = 'p' // index, id, key: in format 2, a large value's parts after the first
	kindExpiry    = 'e' // time, id, key: a live record that will die then
	kindTombstone = 't' // time, id, key: a record that died then
	kindMeta      = 'm' // a name
)

// A place is a key's id and then the key, so that places sort in ring order.
type place []byte

func placeOf(key []byte) place {
	id := ring.Hash(key).Bytes()
	return append(append(make([]byte, 0, len(id)+len(key)), id[:]...), key...)
}

func (p place) id() ring.ID { return ring.FromBytes([ring.Size]byte(p)) }

func (p place) key() []byte { return p[ring.Size:] }

func (t *Table) at(kind byte, rest []byte) []byte {
	return append(append(make([]byte, 0, 2+len(rest)), t.name, kind), rest...)
}

// get reads what is at a kind and a place, without allocating the key.
func (t *Table) get(kv KV, kind byte, p place) ([]byte, error) {
	t.scratch = append(append(t.scratch[:0], t.name, kind), p...)
	return kv.Get(t.scratch)
}

// timeEntry returns the key under which a mortal record waits for its time.
func (t *Table) timeEntry(r *Record, p place) []byte {
	kind := byte(kindExpiry)
	if r.Deleted {
		kind = kindTombstone
	}
	return append(t.timeKey(kind, r.Expires), p...)
}

func (t *Table) timeKey(kind byte, at Time) []byte {
	return binary.BigEndian.AppendUint64(t.at(kind, nil), uint64(max(at, 0)))
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// A stored head is: version time (8), writer (8), expiry (8), flags (1), the
// value's size (4) and checksum (4), and a checksum of all that and the key (4).
const headSize = 37

func encodeHead(r *Record) []byte {
	order := binary.BigEndian
	b := make([]byte, 0, headSize)
	b = order.AppendUint64(order.AppendUint64(b, r.Version.Time), r.Version.Writer)
	b = append(order.AppendUint64(b, uint64(r.Expires)), r.flags())
	b = order.AppendUint32(order.AppendUint32(b, uint32(r.size)), r.checksum)
	return order.AppendUint32(b, crc32.Update(checksum(b), castagnoli, r.Key))
}

// decodeHead returns a record whose Key is key itself.
func decodeHead(key, b []byte) Record {
	order := binary.BigEndian
	if len(b) != headSize || order.Uint32(b[33:]) != crc32.Update(checksum(b[:33]), castagnoli, key) {
		return Record{Key: key, Corrupt: true}
	}
	return Record{
		Key: key, Version: Version{Time: order.Uint64(b), Writer: order.Uint64(b[8:])}, Expires: Time(order.Uint64(b[16:])),
		Deleted: b[24]&flagDeleted != 0, Lapsed: b[24]&flagLapsed != 0, Corrupt: b[24]&flagCorrupt != 0,
		size: int(order.Uint32(b[25:])), checksum: order.Uint32(b[29:]),
	}
}

// scan visits the heads in keys, in ring order, from just after a place or, if
// that is nil, from the start. It reports whether it came to the end.
func (t *Table) scan(kv KV, keys ring.Range, after place, visit func(place, *Record) bool) (ended bool, err error) {
	first, last := keys.From.Next().Bytes(), keys.To.Bytes()
	start := place(first[:])
	if after != nil {
		start = append(bytes.Clone(after), 0)
	}
	// Keys are short, so this sorts after every place with the last id.
	end := t.at(kindHead, append(last[:], bytes.Repeat([]byte{0xff}, MaxKey+1)...))
	legs := [][2][]byte{{t.at(kindHead, start), end}}
	if keys.To.Less(start.id()) {
		legs = [][2][]byte{{t.at(kindHead, start), t.at(kindHead+1, nil)}, {t.at(kindHead, nil), end}}
	}
	ended = true
	for _, leg := range legs {
		err = kv.Scan(leg[0], leg[1], func(key, value []byte) bool {
			if p := place(key[2:]); len(p) >= ring.Size {
				head := decodeHead(p.key(), value)
				ended = visit(p, &head)
			}
			return ended
		})
		if err != nil || !ended {
			return false, err
		}
	}
	return true, nil
}
