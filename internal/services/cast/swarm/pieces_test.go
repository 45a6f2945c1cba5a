package swarm

import (
	"crypto/sha256"
	"slices"
	"testing"
)

func TestCuttingAgreesWithWhatAReceiverWorksOutFromTheSize(t *testing.T) {
	data := randomBytes(17 << 20)
	for size, stripes := range map[int]int{
		MaxWhole + 1: 17, 1<<20 - 1: 65, 1 << 20: 64, 1<<20 + 1: 65, 4 << 20: 128, 16 << 20: 255, 16<<20 + 1: 255,
	} {
		pieces := Cut(data[:size])
		want(t, "stripes", len(pieces.Stripes()), stripes)
		want(t, "pieces", countPieces(size), len(pieces))
		for index, piece := range pieces {
			want(t, "a piece's size", pieceSize(size, index), len(piece))
		}
		at, root := 0, sha256.New()
		for _, stripe := range pieces.Stripes() {
			want(t, "a stripe's place", &stripe[0], &data[at])
			leaf := sha256.Sum256(stripe)
			root.Write(leaf[:])
			at += len(stripe)
		}
		want(t, "bytes", at, size)
		want(t, "the root", pieces.Root(), Hash(root.Sum(nil)))
	}
}

func TestNoSizeHasTooManyPiecesOrAnEmptyOne(t *testing.T) {
	for size := MaxWhole + 1; size < 1<<30; size += 1 + size/5000 {
		if count := countPieces(size); count > maxPieces || pieceSize(size, count-1) <= 0 {
			t.Fatalf("%d bytes make %d pieces, the last of %d", size, count, pieceSize(size, count-1))
		}
	}
}

func TestSetsSpanTheirWords(t *testing.T) {
	a, b := setOf(0, 63, 64, 255), setOf(63, 128, 255)
	want(t, "union", a.union(b), setOf(0, 63, 64, 128, 255))
	want(t, "without", a.without(b), setOf(0, 64))
	want(t, "within", a.within(b), setOf(63, 255))
	want(t, "count", indexesBelow(maxPieces).count(), maxPieces)
	want(t, "all", slices.Equal(slices.Collect(a.all()), []int{0, 63, 64, 255}), true)
	for index := range b.all() {
		want(t, "the first", index, 63)
		break
	}
}
