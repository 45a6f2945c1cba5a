package cube

import (
	"math/bits"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Label names a cluster. Its bit i is b_i: the ith bit, from the front, of
// every id in the cluster.
type Label uint16

// LabelOf returns the cluster of an id.
func LabelOf(id ring.ID, dimension int) Label {
	b := id.Bytes()
	return Label(bits.Reverse16(uint16(b[0])<<8|uint16(b[1])) & (1<<dimension - 1))
}

// Text returns the label's bits, b_0 first.
func (l Label) Text(dimension int) string {
	text := make([]byte, dimension)
	for i := range text {
		text[i] = '0' + byte(l>>i&1)
	}
	return string(text)
}

// First returns the cluster's lowest id.
func (l Label) First() ring.ID {
	front := bits.Reverse16(uint16(l))
	return ring.FromBytes([ring.Size]byte{byte(front >> 8), byte(front)})
}

// keys returns the cluster's arc of the ring.
func (l Label) keys(dimension int) ring.Range {
	from := l.First().Prev()
	return ring.Range{From: from, To: from.Add(ring.Pow2(ring.Bits - dimension))}
}

// towards is PeerCube's findClosestCluster. Its distance adds up 2^i over the
// bits that differ, so the closest neighbour is across the last of them.
func (l Label) towards(target Label) Label {
	if l == target {
		return l
	}
	return l ^ 1<<(bits.Len16(uint16(l^target))-1)
}
