package pack

import (
	"slices"
	"sync"
)

var padders = sync.Pool{New: func() any { return new(Writer) }}

// AppendPadding appends the smallest bin of zeros that takes at least size
// bytes, header included.
func AppendPadding(buf []byte, size int) []byte {
	const widestHeader = 5
	n := max(size-widestHeader, 0)
	for BinSize(n) < size {
		n++
	}
	w := padders.Get().(*Writer)
	defer padders.Put(w)
	w.Reset(slices.Grow(buf, BinSize(n)))
	_ = w.library().EncodeBytesLen(n)
	buf = w.buf[:len(w.buf)+n]
	clear(buf[len(buf)-n:])
	w.Reset(nil)
	return buf
}
