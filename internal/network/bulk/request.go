package bulk

import (
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// A request is all that a fetcher sends on a stream.
type request struct {
	ticket machine.Ticket
	// part is 0 for the blob itself.
	part int
	// offset is that of the first byte wanted.
	offset uint64
}

// On the wire, the part (2 bytes) and the offset (6) share one big-endian word after the ticket.
const (
	ticketSize  = len(machine.Ticket{})
	requestSize = ticketSize + 8
	offsetBits  = 48
	offsetMask  = 1<<offsetBits - 1
)

func (r request) encode() []byte {
	return binary.BigEndian.AppendUint64(r.ticket[:], uint64(r.part)<<offsetBits|r.offset)
}

func decodeRequest(encoded [requestSize]byte) request {
	word := binary.BigEndian.Uint64(encoded[ticketSize:])
	return request{
		ticket: machine.Ticket(encoded[:ticketSize]),
		part:   int(word >> offsetBits),
		offset: word & offsetMask,
	}
}
