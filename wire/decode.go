package wire

import (
	"cmp"
	"errors"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
)

// Decoder reads the messages of one datagram after another. The zero value is
// ready to use. It is not safe for concurrent use.
type Decoder struct {
	r pack.Reader
}

// Reset starts on a datagram, which must not change while it is being decoded.
// After an error, More reports false.
func (d *Decoder) Reset(datagram []byte) error {
	d.r.Reset(nil)
	switch {
	case len(datagram) > MaxDatagram:
		return ErrOversized
	case len(datagram) > 0 && datagram[0] != Plain:
		return ErrProtocol
	case len(datagram) < 2:
		return ErrNoMessage
	}
	d.r.Reset(datagram[1:])
	return nil
}

// More reports whether the datagram has more to decode.
func (d *Decoder) More() bool { return d.r.Len() > 0 }

// Next decodes the next message into m. It overwrites every field and reuses
// m's slices; m keeps no reference to the datagram.
//
// After ErrUnknownType the message has been skipped and decoding may go on. So it
// may after ErrOlderRelease, which comes with the whole message. Any other error
// ends the datagram, and leaves zero the fields of m from the faulty one on.
func (d *Decoder) Next(m *Message) error {
	r := &d.r
	m.reset()
	if !d.More() {
		return cmp.Or(r.Err(), ErrNoMessage)
	}

	elements := r.Array()
	if elements == 0 {
		r.Fail(ErrMissingField)
	}
	number := r.Uint()
	if number > math.MaxUint8 || !Type(number).Known() {
		skip(r, elements-1)
		return cmp.Or(r.Err(), ErrUnknownType)
	}
	m.Type = Type(number)
	trailing := elements - fields[m.Type.body()]
	if trailing < 0 {
		r.Fail(ErrMissingField)
	}

	m.Flags = Flags(r.Uint())
	m.MessageID = r.Uint()
	m.Retransmit = readCounter(r)
	readAddr(r, &m.Initiator)
	readAddr(r, &m.Sender)
	readAddr(r, &m.Destination)
	readBody(r, m)
	isOfThisRelease := readTrailing(r, m, trailing)
	if r.Err() == nil && !isOfThisRelease {
		return ErrOlderRelease
	}
	return r.Err()
}

// readTrailing reads the elements after the body: an extension's mark, the store's id, and the
// Tail, in that order and each only if it is there. It reports false for an extension with no mark.
func readTrailing(r *pack.Reader, m *Message, elements int) (isOfThisRelease bool) {
	isOfThisRelease = true
	if m.Type.marked() {
		isOfThisRelease = elements > 0 && r.Nil()
		if isOfThisRelease {
			elements--
		}
	}
	if elements > 0 && isOfThisRelease && m.Type.mayNameStore() {
		m.Store = readStore(r)
	}
	if m.Store != NoStore {
		elements--
	}
	if elements > 0 {
		m.Tail = Tail{Count: elements, Bytes: append(m.Tail.Bytes, skip(r, elements)...)}
	}
	return isOfThisRelease
}

func readBody(r *pack.Reader, m *Message) {
	switch m.Type.body() {
	case shapeID:
		m.ID = r.ID()
	case shapeAddress:
		readAddr(r, &m.Found)
	case shapeAnswer:
		readAddr(r, &m.Found)
		if !r.Nil() {
			readAddr(r, &m.Predecessor)
		}
		m.Hops = readCounter(r)
		for n := r.Array(); n > 0 && r.Err() == nil; n-- {
			m.Successors = append(m.Successors, Addr{})
			readAddr(r, &m.Successors[len(m.Successors)-1])
		}
	}
}

// readCounter reads an integer that fits an int on every platform.
func readCounter(r *pack.Reader) int {
	n := r.Uint()
	if n > math.MaxInt32 {
		r.Fail(ErrRange)
		return 0
	}
	return int(n)
}

// skip consumes n values and returns their bytes.
func skip(r *pack.Reader, n int) []byte {
	rest := r.Rest()
	for ; n > 0 && r.Err() == nil; n-- {
		r.Skip()
	}
	return rest[:len(rest)-r.Len()]
}

// The reasons for which a Decoder refuses its input. They are never wrapped.
var (
	// ErrOversized is a datagram longer than MaxDatagram.
	ErrOversized = errors.New("datagram is too large")
	// ErrProtocol is a datagram whose first byte is not Plain.
	ErrProtocol = errors.New("datagram has another protocol byte")
	// ErrNoMessage is a datagram with no message, or none left.
	ErrNoMessage = errors.New("datagram has no message")

	// ErrUnknownType is a well-formed message of a type that this version does
	// not speak. It lets decoding go on.
	ErrUnknownType = errors.New("message has an unknown type")
	// ErrOlderRelease is an extension in the format of release 0.1 or 0.2. It lets
	// decoding go on.
	ErrOlderRelease = errors.New("message is of an older release")

	// ErrTruncated is a message that runs past the end of its datagram.
	ErrTruncated = pack.ErrTruncated
	// ErrMissingField is a message with too few elements for its type.
	ErrMissingField = errors.New("message lacks a field")
	// ErrFieldType is a value of the wrong msgpack type, such as a nil sender.
	ErrFieldType = pack.ErrFieldType
	// ErrRange is a negative integer, or a counter beyond 2^31 - 1.
	ErrRange = pack.ErrRange
	// ErrIDLength is an id that is not 20 bytes long.
	ErrIDLength = pack.ErrIDLength
	// ErrAddrLength is an address that is neither 26 nor 38 bytes long.
	ErrAddrLength = errors.New("address is neither 26 nor 38 bytes")
	// ErrTooDeep is an element with more than 32 levels of arrays and maps.
	ErrTooDeep = pack.ErrTooDeep
)
