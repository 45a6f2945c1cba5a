package swarm

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A stock is the pieces of one payload that this node has. Each piece is on offer, for
// invited peers to fetch, as soon as it is stored. So a piece must be checked before that.
type stock struct {
	env *machine.Env
	// size and root are the payload's.
	size int
	root Hash
	// pieces has a place for each piece, which is nil until that is stored.
	pieces Pieces
	// every is all the payload's pieces, and has is those that are stored.
	every, has set
	// ticket names the offer. It is zero until openOffer.
	ticket machine.Ticket
}

// newStock returns the empty stock of a payload.
func newStock(env *machine.Env, size int, root Hash) stock {
	count := countPieces(size)
	return stock{
		env:    env,
		size:   size,
		root:   root,
		pieces: make(Pieces, count),
		every:  indexesBelow(count),
	}
}

func (s *stock) whole() bool     { return s.has == s.every }
func (s *stock) hasLeaves() bool { return s.has.has(leaves) }

// openOffer begins an empty offer, to which store adds the pieces.
func (s *stock) openOffer() {
	s.ticket = s.env.NewTicket()
	s.env.Bulk.Offer(s.ticket, nil)
}

// invite lets a peer fetch from the offer.
func (s *stock) invite(peer wire.Addr) { s.env.Bulk.Invite(s.ticket, peer) }

func (s *stock) withdrawOffer() { s.env.Bulk.Withdraw(s.ticket) }

// store keeps a piece that has been checked, and puts it on offer.
func (s *stock) store(index int, piece []byte) {
	s.pieces[index] = piece
	s.has.add(index)
	s.env.Bulk.OfferPart(s.ticket, partOf(index), piece)
}

// partOf returns the part of an offer that holds a piece. Bulk numbers parts from 1, and pieces are numbered from 0.
func partOf(index int) int { return index + 1 }

// hashOf returns the hash that a piece must have. That of a stripe is known only once the leaves are here.
func (s *stock) hashOf(index int) (hash Hash, known bool) {
	switch {
	case index == leaves:
		return s.root, true
	case s.hasLeaves():
		offset := (index - firstStripe) * sha256.Size
		return Hash(s.pieces[leaves][offset:]), true
	}
	return Hash{}, false
}

// assemble copies the stripes of a whole payload into one slice. It then stores each
// stripe again as a part of that slice, so that the payload is in memory only once.
func (s *stock) assemble() []byte {
	data := bytes.Join(s.pieces.Stripes(), nil)
	index := firstStripe
	for stripe := range slices.Chunk(data, stripeSize(s.size)) {
		s.store(index, stripe)
		index++
	}
	return data
}
