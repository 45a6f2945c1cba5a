package sim

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// bulk is machine.Bulk for one run of one host.
type bulk struct {
	host   *Host
	offers map[machine.Ticket]*offer
	// order keeps the offers in the order of their making, for a crash.
	order    []*offer
	relays   map[wire.Addr]wire.Addr
	circuits map[[2]wire.Addr]bool
	// usedAt is when each connection last began a transfer.
	usedAt map[*Host]time.Duration
}

type offer struct {
	data  []byte
	parts [][]byte
	whole bool
	ended bool
	// invited are the hosts that may fetch it.
	invited []wire.Addr
	// readers are called once the offer is whole or has ended.
	readers []func()
}

func (o *offer) settle() {
	for _, reader := range o.readers {
		reader()
	}
	o.readers = nil
}

func (b *bulk) add(ticket machine.Ticket, o *offer) {
	if b.offers == nil {
		b.offers = map[machine.Ticket]*offer{}
	}
	b.offers[ticket] = o
	b.order = append(b.order, o)
}

func (b *bulk) Offer(ticket machine.Ticket, data []byte) {
	b.add(ticket, &offer{data: data, whole: true})
}

func (b *bulk) OfferPart(ticket machine.Ticket, part int, data []byte) {
	if o := b.offers[ticket]; o != nil {
		o.parts = append(o.parts, make([][]byte, max(part+1-len(o.parts), 0))...)
		o.parts[part] = data
	}
}

func (b *bulk) Invite(ticket machine.Ticket, peer wire.Addr) {
	if o := b.offers[ticket]; o != nil {
		o.invited = append(o.invited, peer)
	}
}

func (b *bulk) Withdraw(ticket machine.Ticket) {
	if o := b.offers[ticket]; o != nil {
		delete(b.offers, ticket)
		b.order = slices.DeleteFunc(b.order, func(other *offer) bool { return other == o })
		o.ended = true
		o.settle()
	}
}

func (b *bulk) crash() {
	for _, o := range b.order {
		o.ended = true
		o.settle()
	}
}

func (b *bulk) Detour(peer, relay wire.Addr) {
	if b.relays == nil {
		b.relays = map[wire.Addr]wire.Addr{}
	}
	b.relays[peer] = relay
}

func (b *bulk) Relay(x, y wire.Addr, open bool) {
	if b.circuits == nil {
		b.circuits = map[[2]wire.Addr]bool{}
	}
	b.circuits[[2]wire.Addr{x, y}], b.circuits[[2]wire.Addr{y, x}] = open, open
}

// path returns the hosts that this one's packets for a peer pass, both ends included, or nil if they are lost.
func (b *bulk) path(self, peer wire.Addr) []*Host {
	n := b.host.net
	hosts := []*Host{b.host, n.hostAt(peer.Endpoint)}
	if addr := b.relays[peer]; !addr.IsZero() {
		relay := n.byID[addr.ID]
		if relay.Handler == nil || !relay.bulk.circuits[[2]wire.Addr{self, peer}] {
			return nil
		}
		hosts = slices.Insert(hosts, 1, relay)
	}
	for i := 1; i < len(hosts); i++ {
		if hosts[i] == nil || n.IsCut(hosts[i-1], hosts[i]) {
			return nil
		}
	}
	return hosts
}
