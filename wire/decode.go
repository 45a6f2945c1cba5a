package wire

import (
	"cmp"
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
// After ErrUnknownType the message has been skipped and decoding may go on. Any
// other error ends the datagram, and leaves zero the fields of m from the faulty
// one on.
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
	if number > math.MaxUint8 || !Type(number).known() {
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
	if trailing > 0 {
		m.Tail = Tail{Count: trailing, Bytes: append(m.Tail.Bytes, skip(r, trailing)...)}
	}
	return r.Err()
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
