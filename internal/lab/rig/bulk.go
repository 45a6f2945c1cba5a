package rig

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Bulk takes a second for each fetch, and fails those of an odd size.
type Bulk struct {
	env     *machine.Env
	Open    map[machine.Ticket]bool
	Fetches int
}

// Offer implements machine.Bulk.
func (b *Bulk) Offer(ticket machine.Ticket, _ []byte) { b.Open[ticket] = true }

// OfferPart implements machine.Bulk.
func (*Bulk) OfferPart(machine.Ticket, int, []byte) {}

// Invite implements machine.Bulk.
func (*Bulk) Invite(machine.Ticket, wire.Addr) {}

// Detour implements machine.Bulk.
func (*Bulk) Detour(_, _ wire.Addr) {}

// Relay implements machine.Bulk.
func (*Bulk) Relay(_, _ wire.Addr, _ bool) {}

// Withdraw implements machine.Bulk.
func (b *Bulk) Withdraw(ticket machine.Ticket) { delete(b.Open, ticket) }

// Fetch implements machine.Bulk.
func (b *Bulk) Fetch(_ wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	b.Open[as] = true
	b.Fetches++
	b.env.After(&machine.Timer{Do: func() {
		switch {
		case !b.Open[as]: // it was withdrawn
		case blob.Size%2 == 1:
			done(nil, errors.New("cut short"))
		default:
			done(make([]byte, blob.Size), nil)
		}
	}}, time.Second)
}
