package pack

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// NilSize is the number of bytes that Writer.Nil writes.
	NilSize = 1
	// IDSize is the number of bytes that Writer.ID writes.
	IDSize = 2 + ring.Size // a type code, a length of one byte, and the id

	// Up to these, a number or an array's length fits in the type code itself. A larger one follows
	// the code in 1, 2, 4 or 8 bytes, which gives the sizes below.
	maxFixInt   = 127
	maxFixArray = 15
)

// UintSize returns the number of bytes that Writer.Uint writes for n.
func UintSize(n uint64) int {
	switch {
	case n <= maxFixInt:
		return 1
	case n <= math.MaxUint8:
		return 2
	case n <= math.MaxUint16:
		return 3
	case n <= math.MaxUint32:
		return 5
	default:
		return 9
	}
}

// ArraySize returns the number of bytes that Writer.Array writes for n.
func ArraySize(n int) int {
	switch {
	case n <= maxFixArray:
		return 1
	case n <= math.MaxUint16:
		return 3
	default:
		return 5
	}
}

// BinSize returns the number of bytes that Writer.Bin writes for n bytes.
func BinSize(n int) int {
	switch {
	case n <= math.MaxUint8:
		return 2 + n
	case n <= math.MaxUint16:
		return 3 + n
	default:
		return 5 + n
	}
}
