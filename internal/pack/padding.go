package pack

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// AppendPadding appends the smallest bin of zeros that takes at least size
// bytes, header included.
func AppendPadding(buf []byte, size int) []byte {
	var n int
	switch {
	case size <= BinSize(math.MaxUint8):
		n = max(size-2, 0)
		buf = append(buf, msgpcode.Bin8, byte(n))
	case size <= BinSize(math.MaxUint16):
		n = max(size-3, math.MaxUint8+1)
		buf = binary.BigEndian.AppendUint16(append(buf, msgpcode.Bin16), uint16(n))
	default:
		n = max(size-5, math.MaxUint16+1)
		buf = binary.BigEndian.AppendUint32(append(buf, msgpcode.Bin32), uint32(n))
	}
	buf = slices.Grow(buf, n)[:len(buf)+n]
	clear(buf[len(buf)-n:])
	return buf
}
