package antientropy

import (
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// digestBytes is the size of one sum on the wire.
	digestBytes = 8
	// maxPooledValue is the size of the largest value whose record is pooled with others in a bucket.
	maxPooledValue = 256
	// bucketRecords is how many records share a bucket, on average.
	bucketRecords = 8
)

// digests tell a peer which records this node has in a segment of the ring, so that it can send the others.
//
// Records with small values are pooled in buckets by their ids. A bucket has one sum, of its records' digests, and
// the peer sends all of a bucket if that differs. Any other record stands alone, and is sent only if its own
// digest differs. So the digests are a few percent of the records' size at most, and only small records are sent in vain.
type digests struct {
	// sums has first the sum of each bucket, and then the digest of each record that stands alone.
	sums    []uint64
	buckets int
}

func isPooled(e *table.Entry) bool { return e.Size() <= maxPooledValue }

// bucketsFor returns how many buckets so many pooled records take.
func bucketsFor(pooled int) int { return (pooled + bucketRecords - 1) / bucketRecords }

// bucketOf returns the index of a pooled entry's bucket. It goes by the
// last 4 bytes of the id, since the ids of one segment all begin alike.
func bucketOf(e *table.Entry, buckets int) int {
	id := e.ID.Bytes()
	tail := binary.BigEndian.Uint32(id[ring.Size-4:])
	return int(uint64(tail) % uint64(buckets))
}

// countFitting returns how many of the first entries can be described in at most
// maxSums sums. It goes over that limit rather than part keys that share an id.
func countFitting(entries []table.Entry, maxSums int) int {
	var pooled, alone int
	for i := range entries {
		if isPooled(&entries[i]) {
			pooled++
		} else {
			alone++
		}
		overLimit := bucketsFor(pooled)+alone > maxSums
		if overLimit && entries[i].ID != entries[i-1].ID {
			return i
		}
	}
	return len(entries)
}

// digestsOf returns the digests of entries and, for each entry, the index of the sum that stands for it.
// Small records are pooled in buckets, and each large one has a sum of its own.
func digestsOf(entries []table.Entry) (d digests, sumIndexes []int) {
	pooled := 0
	for i := range entries {
		if isPooled(&entries[i]) {
			pooled++
		}
	}
	d.buckets = bucketsFor(pooled)
	d.sums = make([]uint64, d.buckets)
	sumIndexes = make([]int, len(entries))
	for i := range entries {
		if e := &entries[i]; isPooled(e) {
			sumIndexes[i] = bucketOf(e, d.buckets)
			d.sums[sumIndexes[i]] += e.Digest
		} else {
			sumIndexes[i] = len(d.sums)
			d.sums = append(d.sums, e.Digest)
		}
	}
	return d, sumIndexes
}

// match compares d, which are another node's digests, with this node's entries of the same segment. It
// returns which of d's sums are the same here, and those of the entries that the other node may lack.
func (d digests) match(entries []table.Entry) (same bitmap, differing []*table.Entry) {
	same = d.matchBuckets(entries)
	indexOfAlone := make(map[uint64]int, len(d.sums)-d.buckets)
	for index := d.buckets; index < len(d.sums); index++ {
		indexOfAlone[d.sums[index]] = index
	}
	for i := range entries {
		e := &entries[i]
		var theyHaveIt bool
		if isPooled(e) {
			theyHaveIt = d.buckets > 0 && same.has(bucketOf(e, d.buckets))
		} else if index, known := indexOfAlone[e.Digest]; known {
			theyHaveIt = true
			same.set(index)
		}
		if !theyHaveIt {
			differing = append(differing, e)
		}
	}
	return same, differing
}

// matchBuckets pools our entries in as many buckets as d has. It returns a bitmap
// of all d's sums, in which the buckets that have the same sum here are set.
func (d digests) matchBuckets(entries []table.Entry) bitmap {
	same := newBitmap(len(d.sums))
	if d.buckets == 0 {
		return same
	}
	ours := make([]uint64, d.buckets)
	for i := range entries {
		if e := &entries[i]; isPooled(e) {
			ours[bucketOf(e, d.buckets)] += e.Digest
		}
	}
	for bucket, sum := range ours {
		if sum == d.sums[bucket] {
			same.set(bucket)
		}
	}
	return same
}

// encode returns the sums. The number of buckets travels apart from them, in the call's args.
func (d digests) encode() []byte {
	encoded := make([]byte, 0, len(d.sums)*digestBytes)
	for _, sum := range d.sums {
		encoded = binary.BigEndian.AppendUint64(encoded, sum)
	}
	return encoded
}

// decodeDigests reads what encode wrote. The caller has checked that there are at least as many sums as buckets.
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
