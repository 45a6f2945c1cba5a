package wire

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Message is a message of any type. Body fields that its type lacks are ignored
// on encoding and zero after decoding. Of its addresses only Predecessor may be
// zero on the wire: a Decoder refuses nil for any other.
//
// Assignment shares Successors and Tail.Bytes; CopyFrom does not.
type Message struct {
	Type       Type
	Flags      Flags
	MessageID  uint64 // chosen by the initiator, kept by forwards, echoed by replies
	Retransmit int    // the number of forwards so far

	Initiator   Addr // where the message began, and where the reply goes
	Sender      Addr // the start of this hop
	Destination Addr // the end of this hop

	ID          ring.ID // Join, FindSucc, FindPred
	Found       Addr    // Notify, Succ, Pred, Misaddressed
	Predecessor Addr    // Succ, Pred: the replier's own, if Found is the replier
	Hops        int     // Succ, Pred: the request's Retransmit on arrival
	Successors  []Addr  // Succ, Pred: the replier's list, if the request had WantList

	// Store is the initiator's. NoStore takes no bytes, and a call or a result never names one.
	Store StoreID

	Tail Tail
}

// Tail holds the elements that follow a message's known body, so that a forward
// keeps what a later version of the protocol has added.
type Tail struct {
	Count int    // the number of elements
	Bytes []byte // exactly Count msgpack values, back to back
}

// markSize is the size of the nil that marks an extension.
const markSize = 1

// Size returns the number of bytes that Encoder.Append adds for m.
func (m *Message) Size() int {
	size := pack.ArraySize(m.elements()) +
		pack.UintSize(uint64(m.Type)) +
		pack.UintSize(uint64(m.Flags)) +
		pack.UintSize(m.MessageID) +
		pack.UintSize(uint64(m.Retransmit)) +
		addrSize(&m.Initiator) + addrSize(&m.Sender) + addrSize(&m.Destination)

	switch m.Type.body() {
	case shapeID:
		size += pack.IDSize
	case shapeAddress:
		size += addrSize(&m.Found)
	case shapeAnswer:
		size += addrSize(&m.Found) + addrSize(&m.Predecessor) +
			pack.UintSize(uint64(m.Hops)) + pack.ArraySize(len(m.Successors))
		for i := range m.Successors {
			size += addrSize(&m.Successors[i])
		}
	}
	if m.Type.marked() {
		size += markSize
	}
	if m.Store != NoStore {
		size += storeSize
	}
	return size + len(m.Tail.Bytes)
}

// CopyFrom makes m a deep copy of other, reusing m's slices.
func (m *Message) CopyFrom(other *Message) {
	successors := append(m.Successors[:0], other.Successors...)
	tail := append(m.Tail.Bytes[:0], other.Tail.Bytes...)
	*m = *other
	m.Successors = successors
	m.Tail.Bytes = tail
}

// Pad adds a trailing bin, if one is needed, so that m.Size() >= size. A node
// limits its reply to a stranger to three times the request, so a request that
// wants a long reply pads itself.
func (m *Message) Pad(size int) {
	if m.Size() >= size {
		return
	}
	m.Tail.Count++ // first, because one more element can widen the array's header
	m.Tail.Bytes = pack.AppendPadding(m.Tail.Bytes, size-m.Size())
}

// elements returns the length of m's array.
func (m *Message) elements() int {
	count := fields[m.Type.body()] + m.Tail.Count
	if m.Type.marked() {
		count++
	}
	if m.Store != NoStore {
		count++
	}
	return count
}

// reset zeroes m but keeps the capacity of its slices.
func (m *Message) reset() {
	successors := m.Successors[:0]
	tail := m.Tail.Bytes[:0]
	*m = Message{}
	m.Successors = successors
	m.Tail.Bytes = tail
}

// Encoder writes messages. The zero value is ready to use. It is not safe for
// concurrent use.
type Encoder struct {
	w pack.Writer
}

// Append appends m to buf and returns the extended buffer. The caller starts
// each datagram with Plain, and keeps it within MaxDatagram using Message.Size.
func (e *Encoder) Append(buf []byte, m *Message) []byte {
	w := &e.w
	w.Reset(buf)
	w.Array(m.elements())
	w.Uint(uint64(m.Type))
	w.Uint(uint64(m.Flags))
	w.Uint(m.MessageID)
	w.Uint(uint64(m.Retransmit))
	writeAddr(w, &m.Initiator)
	writeAddr(w, &m.Sender)
	writeAddr(w, &m.Destination)
	writeBody(w, m)
	if m.Type.marked() {
		w.Nil()
	}
	if m.Store != NoStore {
		writeStore(w, m.Store)
	}
	w.Raw(m.Tail.Bytes)
	return w.Bytes()
}

func writeBody(w *pack.Writer, m *Message) {
	switch m.Type.body() {
	case shapeID:
		w.ID(m.ID)
	case shapeAddress:
		writeAddr(w, &m.Found)
	case shapeAnswer:
		writeAddr(w, &m.Found)
		writeAddr(w, &m.Predecessor)
		w.Uint(uint64(m.Hops))
		w.Array(len(m.Successors))
		for i := range m.Successors {
			writeAddr(w, &m.Successors[i])
		}
	}
}
