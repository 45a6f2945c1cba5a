package pack

import (
	"errors"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// The reasons for which a Reader refuses its input.
var (
	ErrTruncated = errors.New("message is cut short")
	ErrFieldType = errors.New("field has the wrong msgpack type")
	ErrRange     = errors.New("integer is out of range")
	ErrIDLength  = errors.New("id is not 20 bytes")
	ErrTooDeep   = errors.New("value is nested too deeply")
)

// neverUsed is the one type code to which msgpack gives no meaning.
const neverUsed = 0xc1

// Reader reads values from a byte slice. The first error sticks: it discards
// the rest of the input, and every later read returns a zero value. So a caller
// reads all its fields and checks Err once. The zero value has no input.
type Reader struct {
	src     source
	err     error
	decoder msgpack.Decoder
}

// Reset makes the reader read data, and clears its error.
func (r *Reader) Reset(data []byte) {
	r.src = source{data: data}
	r.err = nil
}

// Err returns the first error since Reset.
func (r *Reader) Err() error { return r.err }

// Fail stops the reader with err, unless err is nil or it has already stopped.
func (r *Reader) Fail(err error) {
	if r.err == nil && err != nil {
		r.err = err
		r.src.next = len(r.src.data)
	}
}

// Len returns the number of bytes left.
func (r *Reader) Len() int { return len(r.src.data) - r.src.next }

// Rest returns the bytes left, without consuming or copying them.
func (r *Reader) Rest() []byte { return r.src.data[r.src.next:] }

// Array reads the start of an array and returns its length, which is never more
// than the number of bytes left.
func (r *Reader) Array() int {
	switch code := r.peek(); {
	case msgpcode.IsFixedArray(code):
		r.src.next++
		return r.length(int(code&msgpcode.FixedArrayMask), nil)
	case code == msgpcode.Array16, code == msgpcode.Array32:
		return r.length(r.library().DecodeArrayLen())
	}
	r.Fail(ErrFieldType)
	return 0
}

// Uint reads an integer of any width, signed or not, that is not negative.
func (r *Reader) Uint() uint64 {
	switch code := r.peek(); {
	case code <= maxFixInt:
		r.src.next++
		return uint64(code)
	case code >= msgpcode.Uint8 && code <= msgpcode.Uint64:
		r.src.next++
		var n uint64
		for _, b := range r.take(1 << (code - msgpcode.Uint8)) {
			n = n<<8 | uint64(b)
		}
		return n
	case code >= msgpcode.Int8 && code <= msgpcode.Int64, code >= msgpcode.NegFixedNumLow:
		switch n, err := r.library().DecodeInt64(); {
		case err != nil:
			r.Fail(ErrTruncated)
		case n < 0:
			r.Fail(ErrRange)
		default:
			return uint64(n)
		}
	default:
		r.Fail(ErrFieldType)
	}
	return 0
}

// Bool reads true or false.
func (r *Reader) Bool() bool {
	code := r.peek()
	if code != msgpcode.True && code != msgpcode.False {
		r.Fail(ErrFieldType)
		return false
	}
	r.src.next++
	return code == msgpcode.True
}

// Nil reports whether the next value is nil, and consumes it if so.
func (r *Reader) Nil() bool {
	if r.Len() == 0 || r.peek() != msgpcode.Nil {
		return false
	}
	r.src.next++
	return true
}

// Bin reads a bin. The result is a slice of the input, not a copy.
func (r *Reader) Bin() []byte {
	if rest := r.Rest(); len(rest) >= 2 && rest[0] == msgpcode.Bin8 {
		r.src.next += 2
		return r.take(int(rest[1]))
	}
	if !msgpcode.IsBin(r.peek()) {
		r.Fail(ErrFieldType)
		return nil
	}
	return r.take(r.length(r.library().DecodeBytesLen()))
}

// ID reads a bin of exactly 20 bytes.
func (r *Reader) ID() ring.ID {
	b := r.Bin()
	if len(b) != ring.Size {
		r.Fail(ErrIDLength)
		return ring.ID{}
	}
	return ring.FromBytes([ring.Size]byte(b))
}

// peek returns the next type code. At the end of the input it fails and returns
// a code that no read accepts.
func (r *Reader) peek() byte {
	if r.Len() == 0 {
		r.Fail(ErrTruncated)
		return neverUsed
	}
	return r.src.data[r.src.next]
}

// take consumes n bytes. It caps the result, so that an append to it cannot
// overwrite the input.
func (r *Reader) take(n int) []byte {
	if n > r.Len() {
		r.Fail(ErrTruncated)
	}
	if r.err != nil {
		return nil
	}
	b := r.Rest()[:n:n]
	r.src.next += n
	return b
}

// length vets a declared count of bytes or elements. A 32-bit length is
// negative if it has overflowed a 32-bit int.
func (r *Reader) length(n int, err error) int {
	if err != nil || n < 0 || n > r.Len() {
		r.Fail(ErrTruncated)
		return 0
	}
	return n
}

// library returns a decoder that reads from r.src. Given a type code that it
// accepts, its only error is the end of the input. It is bound on each call so
// that a Reader that was moved still works.
func (r *Reader) library() *msgpack.Decoder {
	r.decoder.ResetReader(&r.src)
	return &r.decoder
}
