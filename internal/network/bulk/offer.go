package bulk

import (
	"context"
	"errors"
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An offer is bytes that peers may fetch, perhaps while they are still arriving.
type offer struct {
	// life ends when the offer is withdrawn, or its fetch has failed.
	life context.Context
	end  context.CancelFunc
	// invited and parts are guarded by the Transport's mu.
	invited map[netip.AddrPort]bool
	parts   map[int][]byte

	mu    sync.Mutex
	data  []byte
	whole bool
	grown chan struct{} // made by a reader that waits, and closed at the next change
}

// publish replaces the data with a longer form of it.
func (o *offer) publish(data []byte, whole bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.data, o.whole = data, whole
	if o.grown != nil {
		close(o.grown)
		o.grown = nil
	}
}

// from returns the bytes that follow offset. If there are none, wait signals a
// change, or is nil because none will come.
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

func (m *Transport) add(ticket machine.Ticket) *offer {
	o := &offer{invited: map[netip.AddrPort]bool{}}
	o.life, o.end = context.WithCancel(m.life)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.offers[ticket] = o
	return o
}

var (
	errNotOnOffer = errors.New("the blob is not on offer")
	errUninvited  = errors.New("the blob is on offer to other addresses")
)

// find returns that part of the ticket, if it is on offer to peer.
func (m *Transport) find(ticket machine.Ticket, part int, peer netip.AddrPort) (*offer, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch o := m.offers[ticket]; {
	case o == nil:
	case !o.invited[peer]:
		return nil, errUninvited
	case part == 0:
		return o, nil
	case o.parts[part] != nil:
		return &offer{life: o.life, data: o.parts[part], whole: true}, nil
	}
	return nil, errNotOnOffer
}

// Offer implements machine.Bulk.
func (m *Transport) Offer(ticket machine.Ticket, data []byte) { m.add(ticket).publish(data, true) }

// OfferPart implements machine.Bulk.
func (m *Transport) OfferPart(ticket machine.Ticket, part int, data []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if o := m.offers[ticket]; o != nil {
		if o.parts == nil {
			o.parts = map[int][]byte{}
		}
		o.parts[part] = data
	}
}

// Invite implements machine.Bulk.
func (m *Transport) Invite(ticket machine.Ticket, peer wire.Addr) {
	m.start()
	m.mu.Lock()
	defer m.mu.Unlock()
	if o := m.offers[ticket]; o != nil && !o.invited[peer.Endpoint] {
		o.invited[peer.Endpoint] = true
		m.allowlist.add(peer.Endpoint)
	}
}

// Withdraw implements machine.Bulk.
func (m *Transport) Withdraw(ticket machine.Ticket) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if o := m.offers[ticket]; o != nil {
		delete(m.offers, ticket)
		o.end()
		for peer := range o.invited {
			m.allowlist.remove(peer)
		}
	}
}
