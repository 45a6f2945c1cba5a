package pack

import "github.com/vmihailenco/msgpack/v5/msgpcode"

// maxDepth is the deepest nesting of arrays and maps that Skip accepts.
const maxDepth = 32

// Skip consumes one value of any type, with all that it contains.
func (r *Reader) Skip() {
	var left [maxDepth]int // values still to skip in each open container
	depth := 0
	for r.err == nil {
		if children := r.skipHead(); children > 0 {
			if depth == maxDepth {
				r.Fail(ErrTooDeep)
				return
			}
			left[depth] = children
			depth++
		}
		for depth > 0 && left[depth-1] == 0 { // close the containers that are finished
			depth--
		}
		if depth == 0 {
			return
		}
		left[depth-1]-- // for the value that is skipped next
	}
}

// skipHead consumes a scalar, or the header of a container, and returns the
// number of values directly inside it.
func (r *Reader) skipHead() (children int) {
	switch code := r.peek(); {
	case code == neverUsed:
		r.Fail(ErrFieldType)
	case r.AtArray():
		return r.Array()
	case msgpcode.IsFixedMap(code), code == msgpcode.Map16, code == msgpcode.Map32:
		return 2 * r.length(r.library().DecodeMapLen()) // a key and a value for each entry
	case msgpcode.IsBin(code), msgpcode.IsString(code):
		r.take(r.length(r.library().DecodeBytesLen()))
	case msgpcode.IsExt(code):
		_, n, err := r.library().DecodeExtHeader()
		r.take(r.length(n, err))
	default:
		// What remains is nil, a bool or a number: at most nine bytes.
		if r.library().Skip() != nil {
			r.Fail(ErrTruncated)
		}
	}
	return 0
}
