package rpc

import (
	"errors"
	"math"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// batchSlack is how far a result's payload may be over max_payload, so that a value of the largest
// size can travel in a batch of records. A request gets no slack, as the server checks it first.
const batchSlack = 2 << 20

// blobs moves the payloads that do not fit in a datagram, for both the caller
// and the server. It keeps those that it fetches, or offers in results, within
// max_in_flight. The payloads of this node's own requests do not count.
type blobs struct {
	env *machine.Env
	cfg *config.Config
	// reserved is the bytes of the blobs being fetched, or offered in results.
	reserved int
}

// A reservation is the memory of one blob that is being fetched or is on offer. It lasts until it is released.
type reservation struct {
	ticket machine.Ticket
	size   int
}

// attach makes p the payload of f, which goes from this node to another in origin's name: inline if it
// fits, and otherwise as a blob. It reports whether that took a new offer, which must be withdrawn later.
func (b *blobs) attach(f *frame, p Payload, origin, to wire.Addr) (offered bool) {
	switch {
	case p.blob != nil: // it is being passed on, and its fetch offers it already
		f.blob = p.blob
	case b.fitsInline(f.args, p.Bytes, origin, to):
		f.inline = p.Bytes
		return false
	default:
		f.blob = &machine.BlobRef{Ticket: b.env.NewTicket(), Size: len(p.Bytes), Hash: p.Hash()}
		b.env.Bulk.Offer(f.blob.Ticket, p.Bytes)
		offered = true
	}
	b.env.Bulk.Invite(f.blob.Ticket, to)
	return offered
}

// fitsInline reports whether a message with some args and a payload fits in one datagram, whatever its id.
func (b *blobs) fitsInline(args, payload []byte, origin, to wire.Addr) bool {
	const statusSize = 1
	bare := wire.Message{
		Type:        wire.Result,
		MessageID:   math.MaxUint64, // the longest to encode
		Initiator:   origin,
		Sender:      b.env.Self,
		Destination: to,
	}
	frameSize := statusSize + pack.BinSize(len(args)) + pack.BinSize(len(payload))
	return bare.Size()+frameSize <= b.env.Room
}

// fetch begins to fetch a blob, and calls done later, unless the reservation is released first. The
// payload that it returns at once can be passed on in other calls while the bytes are still arriving.
// If it returns an error, which is TooLarge or Busy, it never calls done.
func (b *blobs) fetch(from wire.Addr, blob machine.BlobRef, done func(Payload, error)) (*reservation, Payload, error) {
	if int64(blob.Size) > b.cfg.MaxPayload+batchSlack {
		return nil, Payload{}, TooLarge
	}
	if !b.reserve(blob.Size) {
		return nil, Payload{}, Busy
	}
	own := blob // the same bytes, as this node offers them
	own.Ticket = b.env.NewTicket()
	b.env.Bulk.Fetch(from, blob, own.Ticket, func(data []byte, err error) {
		if err != nil {
			done(Payload{}, errors.Join(Damaged, err))
			return
		}
		done(Payload{Bytes: data, hash: blob.Hash, hashed: true}, nil)
	})
	arriving := Payload{blob: &own, hash: own.Hash, hashed: true}
	return &reservation{ticket: own.Ticket, size: own.Size}, arriving, nil
}

// reserveOffer takes memory for a blob that attach has offered. If there
// is too little, it withdraws the offer and returns nil.
func (b *blobs) reserveOffer(blob *machine.BlobRef) *reservation {
	if !b.reserve(blob.Size) {
		b.env.Bulk.Withdraw(blob.Ticket)
		return nil
	}
	return &reservation{ticket: blob.Ticket, size: blob.Size}
}

// reserve takes memory for a blob, and reports false if there is too little. A lone blob always gets it.
func (b *blobs) reserve(size int) bool {
	if b.reserved > 0 && int64(b.reserved+size) > b.cfg.MaxInFlight {
		return false
	}
	b.reserved += size
	return true
}

// release ends a fetch or an offer, and frees its memory. It does nothing for nil.
func (b *blobs) release(r *reservation) {
	if r != nil {
		b.env.Bulk.Withdraw(r.ticket)
		b.reserved -= r.size
	}
}
