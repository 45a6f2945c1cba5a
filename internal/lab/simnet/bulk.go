package simnet

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// bulk stands in for QUIC. It is the machine.Bulk of one run of one host.
type bulk struct {
	host   *Host
	offers map[machine.Ticket]*offer
	// order keeps the offers in the order of their making, for a crash.
	order []*offer
	// relays has the relay of each peer that is reached by a detour.
	relays map[wire.Addr]wire.Addr
	// circuits is the pairs of nodes between which this host relays transfers.
	circuits map[circuit]bool
	// usedAt is when each connection last began a transfer.
	usedAt map[*Host]time.Duration
}

type circuit struct{ from, to wire.Addr }

// An offer is a blob that other hosts may fetch. It may still be on its way to this one.
type offer struct {
	data []byte
	// parts are the stripes of the blob, by number. Those that have not come are nil.
	parts [][]byte
	// whole is set once data is there, and ended once the offer has failed or was withdrawn.
	whole bool
	ended bool
	// invited are the hosts that may fetch it.
	invited []wire.Addr
	// readers are called once the offer is whole or has ended.
	readers []func()
}

func (o *offer) wakeReaders() {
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
		for len(o.parts) <= part {
			o.parts = append(o.parts, nil)
		}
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
		o.wakeReaders()
	}
}

func (b *bulk) crash() {
	for _, o := range b.order {
		o.ended = true
		o.wakeReaders()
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
		b.circuits = map[circuit]bool{}
	}
	b.circuits[circuit{x, y}] = open
	b.circuits[circuit{y, x}] = open
}

// path returns the hosts that this one's packets for a peer pass, both ends included, or nil if they are lost.
func (b *bulk) path(self, peer wire.Addr) []*Host {
	n := b.host.net
	hosts := []*Host{b.host, n.hostAt(peer.Endpoint)}
	if addr := b.relays[peer]; !addr.IsZero() {
		relay := n.byID[addr.ID]
		if relay.Handler == nil || !relay.bulk.circuits[circuit{self, peer}] {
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
