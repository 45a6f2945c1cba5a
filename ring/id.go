// Package ring is the arithmetic of Chord's identifier circle: 160-bit ids and
// the ranges between them.
package ring

import (
	"cmp"
	"crypto/sha1"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/bits"
)

const (
	// Bits is the width of an id.
	Bits = 160
	// Size is the length of an id in bytes.
	Size = Bits / 8

	// spare is the number of unused bits at the bottom of ID.lo.
	spare = 3*64 - Bits
)

// ID is a point on the circle of 2^160 ids. It is comparable, and its zero
// value is the id 0.
type ID struct {
	// The id fills the top 160 bits, so that sums wrap without masking.
	hi, mid, lo uint64
}

// Hash returns the id of a key: the SHA-1 of its bytes.
func Hash(key []byte) ID {
	return FromBytes(sha1.Sum(key))
}

// FromBytes returns the id with the given big-endian bytes.
func FromBytes(b [Size]byte) ID {
	return ID{
		hi:  binary.BigEndian.Uint64(b[0:]),
		mid: binary.BigEndian.Uint64(b[8:]),
		lo:  uint64(binary.BigEndian.Uint32(b[16:])) << spare,
	}
}

// Pow2 returns 2^n. It panics unless 0 <= n < Bits.
func Pow2(n int) ID {
	if n < 0 || n >= Bits {
		panic("ring: Pow2 exponent out of range")
	}
	n += spare
	switch {
	case n < 64:
		return ID{lo: 1 << n}
	case n < 128:
		return ID{mid: 1 << (n - 64)}
	default:
		return ID{hi: 1 << (n - 128)}
	}
}

// Bytes returns the id in big-endian order.
func (id ID) Bytes() (b [Size]byte) {
	binary.BigEndian.PutUint64(b[0:], id.hi)
	binary.BigEndian.PutUint64(b[8:], id.mid)
	binary.BigEndian.PutUint32(b[16:], uint32(id.lo>>spare))
	return b
}

// Add returns id + other, modulo 2^160.
func (id ID) Add(other ID) ID {
	lo, carry := bits.Add64(id.lo, other.lo, 0)
	mid, carry := bits.Add64(id.mid, other.mid, carry)
	return ID{id.hi + other.hi + carry, mid, lo}
}

// Sub returns id - other, modulo 2^160: the clockwise distance from other to id.
func (id ID) Sub(other ID) ID {
	lo, borrow := bits.Sub64(id.lo, other.lo, 0)
	mid, borrow := bits.Sub64(id.mid, other.mid, borrow)
	return ID{id.hi - other.hi - borrow, mid, lo}
}

// Next returns id + 1, modulo 2^160.
func (id ID) Next() ID { return id.Add(ID{lo: 1 << spare}) }

// Prev returns id - 1, modulo 2^160.
func (id ID) Prev() ID { return id.Sub(ID{lo: 1 << spare}) }

// Compare orders ids as plain numbers, without wrapping: it returns -1, 0 or +1
// as id is less than, equal to or greater than other.
func (id ID) Compare(other ID) int {
	switch {
	case id.hi != other.hi:
		return cmp.Compare(id.hi, other.hi)
	case id.mid != other.mid:
		return cmp.Compare(id.mid, other.mid)
	default:
		return cmp.Compare(id.lo, other.lo)
	}
}

// Less reports whether id < other as plain numbers, without wrapping.
func (id ID) Less(other ID) bool {
	_, borrow := bits.Sub64(id.lo, other.lo, 0)
	_, borrow = bits.Sub64(id.mid, other.mid, borrow)
	_, borrow = bits.Sub64(id.hi, other.hi, borrow)
	return borrow != 0
}

// BitLen returns the number of bits needed to write id; 0 for the id 0.
func (id ID) BitLen() int {
	switch {
	case id.hi != 0:
		return 128 - spare + bits.Len64(id.hi)
	case id.mid != 0:
		return 64 - spare + bits.Len64(id.mid)
	default:
		return bits.Len64(id.lo >> spare)
	}
}

// Fraction returns id / 2^160, which is at least 0 and always less than 1.
func (id ID) Fraction() float64 {
	f := float64(id.hi)*0x1p-64 + float64(id.mid)*0x1p-128 + float64(id.lo)*0x1p-192
	return min(f, math.Nextafter(1, 0))
}

// Parse reads an id from exactly 40 hexadecimal digits, in either case.
func Parse(text string) (ID, error) {
	if len(text) != 2*Size {
		return ID{}, fmt.Errorf("an id is %d hex digits, not %d", 2*Size, len(text))
	}
	var b [Size]byte
	if _, err := hex.Decode(b[:], []byte(text)); err != nil {
		return ID{}, fmt.Errorf("id %q is not hexadecimal", text)
	}
	return FromBytes(b), nil
}

// String returns the id as 40 lower-case hexadecimal digits.
func (id ID) String() string {
	b := id.Bytes()
	return hex.EncodeToString(b[:])
}

// MarshalText returns the same text as String.
func (id ID) MarshalText() ([]byte, error) {
	b := id.Bytes()
	return hex.AppendEncode(nil, b[:]), nil
}

// UnmarshalText accepts what Parse accepts. On error it leaves id unchanged.
func (id *ID) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err != nil {
		return err
	}
	*id = parsed
	return nil
}
