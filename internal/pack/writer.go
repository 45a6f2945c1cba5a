package pack

import (
	"encoding/binary"
	"math"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Writer appends values to a buffer, each in its shortest form. It cannot fail.
// The zero value is ready to use.
type Writer struct {
	buf     sink
	encoder *msgpack.Encoder
}

// Reset makes the writer append to buf.
func (w *Writer) Reset(buf []byte) { w.buf = buf }

// Bytes returns the buffer given to Reset with everything written since.
func (w *Writer) Bytes() []byte { return w.buf }

// Array starts an array. The next n values are its elements.
func (w *Writer) Array(n int) {
	if n <= maxFixArray {
		w.buf = append(w.buf, msgpcode.FixedArrayLow|byte(n))
		return
	}
	_ = w.library().EncodeArrayLen(n)
}

// Uint writes an unsigned integer.
func (w *Writer) Uint(n uint64) {
	order := binary.BigEndian
	w.begin()
	switch {
	case n <= maxFixInt:
		w.buf = append(w.buf, byte(n))
	case n <= math.MaxUint8:
		w.buf = append(w.buf, msgpcode.Uint8, byte(n))
	case n <= math.MaxUint16:
		w.buf = order.AppendUint16(append(w.buf, msgpcode.Uint16), uint16(n))
	case n <= math.MaxUint32:
		w.buf = order.AppendUint32(append(w.buf, msgpcode.Uint32), uint32(n))
	default:
		w.buf = order.AppendUint64(append(w.buf, msgpcode.Uint64), n)
	}
}

// Bool writes true or false.
func (w *Writer) Bool(b bool) {
	code := msgpcode.False
	if b {
		code = msgpcode.True
	}
	w.buf = append(w.buf, code)
}

// Nil writes nil.
func (w *Writer) Nil() { w.buf = append(w.buf, msgpcode.Nil) }

// Bin writes b as a bin. A nil slice is an empty bin, not nil.
func (w *Writer) Bin(b []byte) {
	w.begin()
	if len(b) <= math.MaxUint8 {
		w.buf = append(w.buf, msgpcode.Bin8, byte(len(b)))
	} else {
		_ = w.library().EncodeBytesLen(len(b))
	}
	w.Raw(b)
}

// ID writes an id as a 20-byte bin.
func (w *Writer) ID(id ring.ID) {
	b := id.Bytes()
	w.Bin(b[:])
}

// Raw writes bytes that are already msgpack.
func (w *Writer) Raw(b []byte) { w.buf = append(w.buf, b...) }

// begin spares a new buffer the first few times that it would grow.
func (w *Writer) begin() {
	const firstSize = 64
	if w.buf == nil {
		w.buf = make([]byte, 0, firstSize)
	}
}

// library returns an encoder that appends to w.buf, and so returns no errors.
// It is bound on each call so that a Writer that was moved still works.
func (w *Writer) library() *msgpack.Encoder {
	if w.encoder == nil {
		w.encoder = msgpack.NewEncoder(nil)
	}
	w.encoder.ResetWriter(&w.buf)
	return w.encoder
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
