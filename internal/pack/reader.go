package pack

import (
	"errors"
	"io"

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
	// bound is the source that decoder reads. It is not &src before the first use, or after the Reader was copied.
	bound *source
}

// NewReader returns a reader of data.
func NewReader(data []byte) *Reader { return &Reader{src: source{data: data}} }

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

// AtArray reports whether the next value is an array. At the end of the input, it fails the reader.
func (r *Reader) AtArray() bool {
	code := r.peek()
	return msgpcode.IsFixedArray(code) || code == msgpcode.Array16 || code == msgpcode.Array32
}

// Array reads the start of an array and returns its length, which is never more
// than the number of bytes left.
func (r *Reader) Array() int {
	if !r.expect(r.AtArray()) {
		return 0
	}
	return r.length(r.library().DecodeArrayLen())
}

// Uint reads an integer of any width, signed or not, that is not negative.
func (r *Reader) Uint() uint64 {
	code := r.peek()
	signed := isSignedInt(code)
	if !r.expect(signed || isUnsignedInt(code)) {
		return 0
	}
	switch n, err := r.library().DecodeUint64(); {
	case err != nil:
		r.Fail(ErrTruncated)
	case signed && int64(n) < 0:
		r.Fail(ErrRange)
	default:
		return n
	}
	return 0
}

func isSignedInt(code byte) bool {
	hasBody := msgpcode.Int8 <= code && code <= msgpcode.Int64
	return hasBody || code >= msgpcode.NegFixedNumLow
}

func isUnsignedInt(code byte) bool {
	hasBody := msgpcode.Uint8 <= code && code <= msgpcode.Uint64
	return hasBody || code <= msgpcode.PosFixedNumHigh
}

// Bool reads true or false.
func (r *Reader) Bool() bool {
	code := r.peek()
	if !r.expect(code == msgpcode.True || code == msgpcode.False) {
		return false
	}
	b, _ := r.library().DecodeBool() // the code is the whole value, so this cannot fail
	return b
}

// Nil reports whether the next value is nil, and consumes it if so.
func (r *Reader) Nil() bool {
	if r.Len() == 0 || r.peek() != msgpcode.Nil {
		return false
	}
	return r.library().DecodeNil() == nil
}

// Bin reads a bin. The result is a slice of the input, not a copy.
func (r *Reader) Bin() []byte {
	if !r.expect(msgpcode.IsBin(r.peek())) {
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

// Range reads both ends of a range.
func (r *Reader) Range() ring.Range { return ring.Range{From: r.ID(), To: r.ID()} }

// expect fails the reader unless rightType is true, and returns rightType.
func (r *Reader) expect(rightType bool) bool {
	if !rightType {
		r.Fail(ErrFieldType)
	}
	return rightType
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

// take consumes n bytes, which length has vetted. It caps the result, so that an append to it cannot
// overwrite the input.
func (r *Reader) take(n int) []byte {
	if r.err != nil {
		return nil
	}
	b := r.Rest()[:n:n]
	r.src.next += n
	return b
}

// length takes the library's result for a declared count of bytes or elements, and fails unless the
// input has that many bytes left. The count is negative if it has overflowed a 32-bit int.
func (r *Reader) length(n int, err error) int {
	if err != nil || n < 0 || n > r.Len() {
		r.Fail(ErrTruncated)
		return 0
	}
	return n
}

// library returns a decoder that reads from r.src. Given a type code that it
// accepts, its only error is the end of the input.
func (r *Reader) library() *msgpack.Decoder {
	if r.bound != &r.src {
		r.bound = &r.src
		r.decoder.ResetReader(r.bound)
	}
	return &r.decoder
}

// source is a position in a byte slice, with the methods that the library reads
// through. Unlike a bytes.Reader it can hand out its bytes without copying.
type source struct {
	data []byte
	next int
}

func (s *source) Read(b []byte) (int, error) {
	if s.next == len(s.data) {
		return 0, io.EOF
	}
	n := copy(b, s.data[s.next:])
	s.next += n
	return n, nil
}

func (s *source) ReadByte() (byte, error) {
	if s.next == len(s.data) {
		return 0, io.EOF
	}
	s.next++
	return s.data[s.next-1], nil
}

func (s *source) UnreadByte() error {
	if s.next == 0 {
		return io.ErrNoProgress
	}
	s.next--
	return nil
}
