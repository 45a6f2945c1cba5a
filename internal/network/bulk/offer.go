package bulk

import (
	"context"
	"errors"
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An offer is bytes that peers may fetch, perhaps while they are still arriving.
type offer struct {
	// life ends when the offer is withdrawn, its fetch has failed, or the Transport closes.
	life context.Context
	end  context.CancelFunc
	// invited is the peers that may fetch it, and parts is the further blobs under
	// the same ticket, by number. Both are guarded by the Transport's mu.
	invited map[netip.AddrPort]bool
	parts   map[int][]byte

	mu    sync.Mutex // guards the rest
	data  []byte
	whole bool          // no more data will come
	grown chan struct{} // made by a reader that waits, and closed at the next change
}

// publish replaces the data by bytes that begin with it, and wakes those who wait for more.
func (o *offer) publish(data []byte, whole bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.data = data
	o.whole = whole
	if o.grown != nil {
		close(o.grown)
		o.grown = nil
	}
}

// from returns the bytes that follow offset. If there are none yet, it returns a channel
// that is closed when more may have come. If the data is whole, both results are nil.
// The end of the offer's life does not close the channel, so the caller must watch that too.
func (o *offer) from(offset uint64) (data []byte, wait <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if offset < uint64(len(o.data)) {
		return o.data[offset:], nil
	}
	if !o.whole && o.grown == nil {
		o.grown = make(chan struct{})
	}
	return nil, o.grown
}

// addOffer puts an empty offer under a ticket.
func (t *Transport) addOffer(ticket machine.Ticket) *offer {
	o := &offer{invited: map[netip.AddrPort]bool{}}
	o.life, o.end = context.WithCancel(t.life)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.offers[ticket] = o
	return o
}

// stillOffers reports whether o has been neither withdrawn nor replaced.
func (t *Transport) stillOffers(ticket machine.Ticket, o *offer) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.offers[ticket] == o
}

var (
	errNotOnOffer = errors.New("the blob is not on offer")
	errUninvited  = errors.New("the blob is on offer to other addresses")
)

// find returns one blob under a ticket, if peer is invited to it. Part 0 is the offer's own data.
func (t *Transport) find(ticket machine.Ticket, part int, peer netip.AddrPort) (*offer, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch o := t.offers[ticket]; {
	case o == nil:
		return nil, errNotOnOffer
	case !o.invited[peer]:
		return nil, errUninvited
	case part == 0:
		return o, nil
	case o.parts[part] != nil:
		return &offer{life: o.life, data: o.parts[part], whole: true}, nil
	default:
		return nil, errNotOnOffer
	}
}

// Offer implements machine.Bulk.
func (t *Transport) Offer(ticket machine.Ticket, data []byte) {
	t.addOffer(ticket).publish(data, true)
}

// OfferPart implements machine.Bulk.
func (t *Transport) OfferPart(ticket machine.Ticket, part int, data []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if o := t.offers[ticket]; o != nil {
		if o.parts == nil {
			o.parts = map[int][]byte{}
		}
		o.parts[part] = data
	}
}

// Invite implements machine.Bulk.
func (t *Transport) Invite(ticket machine.Ticket, peer wire.Addr) {
	t.start()
	t.mu.Lock()
	defer t.mu.Unlock()
	if o := t.offers[ticket]; o != nil && !o.invited[peer.Endpoint] {
		o.invited[peer.Endpoint] = true
		t.allowlist.add(peer.Endpoint)
	}
}

// Withdraw implements machine.Bulk.
func (t *Transport) Withdraw(ticket machine.Ticket) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if o := t.offers[ticket]; o != nil {
		delete(t.offers, ticket)
		o.end()
		for peer := range o.invited {
			t.allowlist.remove(peer)
		}
	}
}
