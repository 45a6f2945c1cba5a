package antientropy

import (
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	digestBytes = 8
	// maxPooledValue is the size of the largest value whose record shares its digest.
	maxPooledValue = 256
	// bucketRecords is how many records share one, on average.
	bucketRecords = 8
)

// digests tell a peer which records this node has in a slice of the ring, so that it can send the others.
//
// A large record has a digest to itself, and is sent only if that differs. Small records are
// pooled in buckets by their ids, and all of a bucket is sent if its sum differs. So the digests
// are a few percent of the records' size at most, and only small records are sent in vain.
type digests struct {
	// sums has those of the buckets, and then the digest of each large record.
	sums    []uint64
	buckets int
}

func isPooled(e *table.Entry) bool { return e.Size() <= maxPooledValue }

func bucketsFor(pooled int) int { return (pooled + bucketRecords - 1) / bucketRecords }

// bucketOf uses the last bytes of the id, as the ids of a slice share their first.
func bucketOf(e *table.Entry, buckets int) int {
	id := e.ID.Bytes()
	return int(uint64(binary.BigEndian.Uint32(id[ring.Size-4:])) % uint64(buckets))
}

// fitting returns how many of the first entries so many digests can stand for. It does not part two with one id.
func fitting(entries []table.Entry, maxDigests int) int {
	pooled, large := 0, 0
	for i := range entries {
		if isPooled(&entries[i]) {
			pooled++
		} else {
			large++
		}
		if bucketsFor(pooled)+large > maxDigests && entries[i].ID != entries[i-1].ID {
			return i
		}
	}
	return len(entries)
}

// digestsOf also returns, for each entry, the index of the sum that stands for it.
func digestsOf(entries []table.Entry) (d digests, indexes []int) {
	pooled := 0
	for i := range entries {
		if isPooled(&entries[i]) {
			pooled++
		}
	}
	d.buckets = bucketsFor(pooled)
	d.sums = make([]uint64, d.buckets)
	indexes = make([]int, len(entries))
	for i := range entries {
		if e := &entries[i]; isPooled(e) {
			indexes[i] = bucketOf(e, d.buckets)
			d.sums[indexes[i]] += e.Digest
		} else {
			indexes[i] = len(d.sums)
			d.sums = append(d.sums, e.Digest)
		}
	}
	return d, indexes
}

// match compares another node's digests with this node's entries. It returns
// the sums that are the same here, and the entries that the other may lack.
func (d digests) match(entries []table.Entry) (same bitmap, differing []*table.Entry) {
	same = newBitmap(len(d.sums))
	ours := make([]uint64, d.buckets)
	for i := range entries {
		if e := &entries[i]; isPooled(e) && d.buckets > 0 {
			ours[bucketOf(e, d.buckets)] += e.Digest
		}
	}
	large := make(map[uint64]int, len(d.sums)-d.buckets)
	for index, sum := range d.sums {
		if index >= d.buckets {
			large[sum] = index
		} else if sum == ours[index] {
			same.set(index)
		}
	}
	for i := range entries {
		e := &entries[i]
		if isPooled(e) {
			if d.buckets == 0 || !same.has(bucketOf(e, d.buckets)) {
				differing = append(differing, e)
			}
		} else if index, known := large[e.Digest]; known {
			same.set(index)
		} else {
			differing = append(differing, e)
		}
	}
	return same, differing
}

func (d digests) encode() []byte {
	encoded := make([]byte, 0, len(d.sums)*digestBytes)
	for _, sum := range d.sums {
		encoded = binary.BigEndian.AppendUint64(encoded, sum)
	}
	return encoded
}

func decodeDigests(encoded []byte, buckets int) digests {
	d := digests{sums: make([]uint64, len(encoded)/digestBytes), buckets: buckets}
	for i := range d.sums {
		d.sums[i] = binary.BigEndian.Uint64(encoded[i*digestBytes:])
	}
	return d
}

// A bitmap has a bit for each sum of some digests, the lowest bit of a byte first.
type bitmap []byte

func bitmapBytes(bits int) int { return (bits + 7) / 8 }

func newBitmap(bits int) bitmap { return make(bitmap, bitmapBytes(bits)) }

func (b bitmap) set(index int) { b[index/8] |= 1 << (index % 8) }

func (b bitmap) has(index int) bool { return b[index/8]&(1<<(index%8)) != 0 }
