package pack

import (
	"slices"
	"sync"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Writer appends values to a buffer, each in its shortest form. It cannot fail,
// since the buffer cannot. The zero value is ready to use.
type Writer struct {
	buf     sink
	encoder msgpack.Encoder
	// bound is the sink that encoder writes to. It is not &buf before the first use, or after the Writer was copied.
	bound *sink
	// first is the buffer of a Writer that was given none. It saves the first few allocations as that grows.
	first [64]byte
}

// Reset makes the writer append to buf.
func (w *Writer) Reset(buf []byte) { w.buf = buf }

// Bytes returns the buffer given to Reset with everything written since.
func (w *Writer) Bytes() []byte { return w.buf }

// Array starts an array. The next n values are its elements.
func (w *Writer) Array(n int) { _ = w.library().EncodeArrayLen(n) }

// Uint writes an unsigned integer.
func (w *Writer) Uint(n uint64) { _ = w.library().EncodeUint(n) }

// Bool writes true or false.
func (w *Writer) Bool(b bool) { _ = w.library().EncodeBool(b) }

// Nil writes nil.
func (w *Writer) Nil() { _ = w.library().EncodeNil() }

// Bin writes b as a bin. A nil slice is an empty bin, not nil.
func (w *Writer) Bin(b []byte) {
	w.BinHeader(len(b))
	w.Raw(b)
}

// BinHeader writes what comes before the bytes of a bin.
func (w *Writer) BinHeader(size int) { _ = w.library().EncodeBytesLen(size) }

// ID writes an id as a 20-byte bin.
func (w *Writer) ID(id ring.ID) {
	b := id.Bytes()
	w.Bin(b[:])
}

// Range writes both ends of a range.
func (w *Writer) Range(keys ring.Range) {
	w.ID(keys.From)
	w.ID(keys.To)
}

// Raw writes bytes as they are: values that are already msgpack, or the content that follows a BinHeader.
func (w *Writer) Raw(b []byte) { w.buf = append(w.buf, b...) }

// library returns an encoder that appends to w.buf.
func (w *Writer) library() *msgpack.Encoder {
	if w.bound != &w.buf {
		w.bind()
	}
	return &w.encoder
}

func (w *Writer) bind() {
	if w.buf == nil {
		w.buf = w.first[:0]
	}
	w.encoder = *msgpack.NewEncoder(&w.buf)
	w.bound = &w.buf
}

// sink is a byte slice with the methods that the library writes through.
type sink []byte

func (s *sink) Write(b []byte) (int, error) {
	*s = append(*s, b...)
	return len(b), nil
}

func (s *sink) WriteByte(c byte) error {
	*s = append(*s, c)
	return nil
}

// padders lends Writers to AppendPadding, since a new one would be an allocation for each datagram.
var padders = sync.Pool{New: func() any { return new(Writer) }}

// AppendPadding appends the smallest bin of zeros that takes at least size
// bytes, header included.
func AppendPadding(buf []byte, size int) []byte {
	const widestHeader = 5
	zeros := max(size-widestHeader, 0)
	for BinSize(zeros) < size { // a shorter header needs a few more zeros
		zeros++
	}
	w := padders.Get().(*Writer)
	defer padders.Put(w)
	w.Reset(slices.Grow(buf, BinSize(zeros)))
	w.BinHeader(zeros)
	headerEnd := len(w.buf)
	buf = w.buf[:headerEnd+zeros]
	clear(buf[headerEnd:])
	w.Reset(nil) // so that the pool does not keep the caller's buffer
	return buf
}
