package wire

import "github.com/enecuum-chord/enecuum-chord/internal/pack"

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
