package sim

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A transfer stands in for a QUIC stream: it loses nothing, and fails some time
// after its source has gone.
const (
	bulkBytesPerSecond = 12 << 20
	bulkFailureTime    = 3 * time.Second
)

var errSourceGone = errors.New("the source of the transfer is gone")

// bulk is machine.Bulk for one run of one host.
type bulk struct {
	host   *Host
	offers map[machine.Ticket]*offer
	// order keeps the offers in the order of their making, for a crash.
	order    []*offer
	relays   map[wire.Addr]wire.Addr
	circuits map[[2]wire.Addr]bool
}

type offer struct {
	data  []byte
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

func (b *bulk) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	n, peer, own := b.host.net, b.host.net.byIP[from.Endpoint.Addr()], &offer{}
	b.add(as, own)
	n.SentBytes += int64(blob.Size)
	finish := func(after time.Duration, data []byte, err error) {
		n.After(after, func() {
			if own.ended {
				return
			}
			own.data, own.whole, own.ended = data, err == nil, err != nil
			own.settle()
			b.host.Do(func() {
				if b.offers[as] == own {
					done(data, err)
				}
			})
		})
	}
	self := b.host.Engine.Env.Self
	var source *offer
	if peer != nil {
		source = peer.bulk.offers[blob.Ticket]
	}
	if source == nil || !slices.Contains(source.invited, self) {
		finish(bulkFailureTime, nil, errSourceGone)
		return
	}
	// A relayed transfer ends one delay after its source, if that is later.
	read := func() {
		down, back := peer.bulk.path(from, self), b.path(self, from)
		if source.ended || down == nil || back == nil {
			finish(bulkFailureTime, nil, errSourceGone)
			return
		}
		var delay time.Duration
		for i := 1; i < len(down); i++ {
			delay += n.Delay(down[i-1], down[i])
		}
		n.upload(down[:len(down)-1], blob.Size, func() { finish(delay, source.data, nil) })
	}
	n.After(n.Delay(b.host, peer)+time.Duration(blob.Size)*time.Second/bulkBytesPerSecond, func() {
		if source.whole || source.ended {
			read()
		} else {
			source.readers = append(source.readers, read)
		}
	})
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
	hosts := []*Host{b.host, n.byIP[peer.Endpoint.Addr()]}
	if addr := b.relays[peer]; !addr.IsZero() {
		relay := n.byID[addr.ID]
		if relay.Engine == nil || !relay.bulk.circuits[[2]wire.Addr{self, peer}] {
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

// upload has each of the senders put so many bytes on its uplink. As under
// congestion control, a transfer keeps only a moment's worth waiting there.
func (n *Network) upload(senders []*Host, size int, done func()) {
	if n.Uplink == 0 || size == 0 {
		done()
		return
	}
	part, wait := min(size, max(int(n.Uplink/100), wire.MaxDatagram)), time.Duration(0)
	for _, h := range senders {
		wait = max(wait, h.uplinkFreeAt-n.now-uplinkBuffer/5)
	}
	if wait > 0 {
		part = 0
	}
	for _, h := range senders {
		wait = max(wait, h.occupyUplink(part))
	}
	n.After(wait, func() { n.upload(senders, size-part, done) })
}
