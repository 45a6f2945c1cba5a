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
	order []*offer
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
	n, peer, own := b.host.net, b.host.net.byID[from.ID], &offer{}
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
	source := peer.bulk.offers[blob.Ticket]
	if source == nil || !slices.Contains(source.invited, b.host.Addr) {
		finish(bulkFailureTime, nil, errSourceGone)
		return
	}
	// A relayed transfer ends one delay after its source, if that is later.
	read := func() {
		if source.ended || n.Cut != nil && (n.Cut(peer, b.host) || n.Cut(b.host, peer)) {
			finish(bulkFailureTime, nil, errSourceGone)
		} else {
			finish(n.Delay(peer, b.host), source.data, nil)
		}
	}
	n.After(n.Delay(b.host, peer)+time.Duration(blob.Size)*time.Second/bulkBytesPerSecond, func() {
		if source.whole || source.ended {
			read()
		} else {
			source.readers = append(source.readers, read)
		}
	})
}
