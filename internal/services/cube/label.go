package cube

import (
	"encoding/binary"
	"math/bits"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Label names a cluster. Its bit i is b_i: the ith bit, from the front, of
// every id in the cluster.
type Label uint16

// LabelOf returns the cluster of an id.
func LabelOf(id ring.ID, dimension int) Label {
	idBytes := id.Bytes()
	front := binary.BigEndian.Uint16(idBytes[:])
	mask := uint16(1)<<dimension - 1
	return Label(bits.Reverse16(front) & mask)
}

// clusterOf returns the cluster that holds a key.
func (c *Cube) clusterOf(key []byte) Label { return LabelOf(ring.Hash(key), c.Dimension) }

// flip returns the neighbouring cluster across one bit.
func (l Label) flip(bit int) Label { return l ^ (1 << bit) }

// Text returns the label's bits, b_0 first.
func (l Label) Text(dimension int) string {
	text := make([]byte, dimension)
	for i := range text {
		text[i] = '0' + byte((l>>i)&1)
	}
	return string(text)
}

// First returns the cluster's lowest id: the label's bits, and then zeros.
func (l Label) First() ring.ID {
	var idBytes [ring.Size]byte
	binary.BigEndian.PutUint16(idBytes[:], bits.Reverse16(uint16(l)))
	return ring.FromBytes(idBytes)
}

// keys returns the cluster's arc of the ring.
func (l Label) keys(dimension int) ring.Range {
	from := l.First().Prev()
	return ring.Range{From: from, To: from.Add(ring.Pow2(ring.Bits - dimension))}
}

// towards returns the next cluster on the way from l to target, or l if it is the target. It is PeerCube's
// findClosestCluster. That adds up 2^i over the bits that differ, so the closest neighbour is across the last of them.
func (l Label) towards(target Label) Label {
	if l == target {
		return l
	}
	lastDifferingBit := bits.Len16(uint16(l^target)) - 1
	return l.flip(lastDifferingBit)
}
