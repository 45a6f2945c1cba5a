package machine

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Ticket names bytes that a node has on offer. It cannot be guessed.
type Ticket [16]byte

// NewTicket returns a random ticket.
func (e *Env) NewTicket() (t Ticket) {
	binary.BigEndian.PutUint64(t[:], e.Rand.Uint64())
	binary.BigEndian.PutUint64(t[8:], e.Rand.Uint64())
	return t
}

// A BlobRef stands in a message for a blob: bytes that are too many for a datagram.
type BlobRef struct {
	Ticket Ticket
	// Part is 0, or names one of the further blobs under the ticket. No message carries it.
	Part int
	Size int
	Hash [sha256.Size]byte
	// Unchecked has a fetch leave the hash to its caller, who does not know it yet. No message carries it.
	Unchecked bool
}

// Bulk moves blobs between nodes, off the handler. The receiver pulls, so it
// decides how much arrives, and never gets the same bytes twice unasked.
// No method blocks, and none keeps a bound: the caller does.
type Bulk interface {
	// Offer puts data, which must not change, under a ticket.
	Offer(ticket Ticket, data []byte)
	// OfferPart adds a blob to an offer, or replaces one by the same bytes. part is from 1 to 65,535.
	OfferPart(ticket Ticket, part int, data []byte)
	// Invite lets a peer fetch what is under the ticket, until that is withdrawn.
	Invite(ticket Ticket, peer wire.Addr)
	// Fetch gets a blob and checks its size and hash. From this call on it
	// offers the bytes under as, while they are still arriving. It calls done
	// once, later and on the handler, unless as is withdrawn first.
	Fetch(from wire.Addr, blob BlobRef, as Ticket, done func(data []byte, err error))
	// Withdraw ends an offer or a fetch, and the transfers that read from it.
	Withdraw(ticket Ticket)
	// Detour sends the packets for peer through a relay or, if that is zero, straight again.
	Detour(peer, relay wire.Addr)
	// Relay starts or stops passing on the packets that two nodes send each other through this one.
	Relay(a, b wire.Addr, open bool)
}
