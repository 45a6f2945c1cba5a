package handler

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// OutboxSize is the most datagrams that are written at once.
const OutboxSize = 32

// A Datagram is encoded messages for one peer.
type Datagram struct {
	To   wire.Addr
	Data []byte
	// SidePort has it leave from a port to which nobody writes.
	SidePort bool
}

// A Link carries datagrams away.
type Link interface {
	// Write is done with the datagrams on return. It may lose them.
	Write(datagrams []Datagram)
	// Limit is the size of the largest datagram that Write takes.
	Limit() int
	// Source is that of machine.Interfaces.
	Source(peer netip.AddrPort) netip.AddrPort
}

// Outbox encodes messages as they are sent, and packs those for one peer into
// one datagram. It never waits for more: the handler flushes it after each step.
type Outbox struct {
	link      Link
	limit     int
	encoder   wire.Encoder
	datagrams []Datagram
	sent      traffic
}

// NewOutbox returns an outbox that writes to link.
func NewOutbox(link Link) *Outbox {
	return &Outbox{link: link, limit: link.Limit(), datagrams: make([]Datagram, 0, OutboxSize)}
}

// room returns the size of the largest message that fits in a datagram, even if it takes a detour.
func (o *Outbox) room() int {
	const firstByte = 1
	return o.limit - firstByte - detour.Overhead
}

// SendTo adds m, which must fit in a datagram of its own, to those for hop.
func (o *Outbox) SendTo(m *wire.Message, hop wire.Addr) {
	o.sent.add(m.Type)
	d := o.latest(hop)
	if d == nil || len(d.Data)+m.Size() > o.limit {
		d = o.open(hop)
	}
	d.Data = o.encoder.Append(d.Data, m)
}

// SendFromSidePort gives m a datagram of its own.
func (o *Outbox) SendFromSidePort(m *wire.Message) {
	o.sent.add(m.Type)
	d := o.open(m.Destination)
	d.SidePort = true
	d.Data = o.encoder.Append(d.Data, m)
}

// Source implements machine.Interfaces.
func (o *Outbox) Source(peer netip.AddrPort) netip.AddrPort { return o.link.Source(peer) }

// latest returns the last datagram that has been begun for a peer, or nil.
func (o *Outbox) latest(to wire.Addr) *Datagram {
	for i := len(o.datagrams) - 1; i >= 0; i-- {
		if o.datagrams[i].To == to && !o.datagrams[i].SidePort {
			return &o.datagrams[i]
		}
	}
	return nil
}

// open begins a datagram, in the memory of one that has been written.
func (o *Outbox) open(to wire.Addr) *Datagram {
	if len(o.datagrams) == OutboxSize {
		o.Flush()
	}
	o.datagrams = o.datagrams[:len(o.datagrams)+1]
	d := &o.datagrams[len(o.datagrams)-1]
	*d = Datagram{To: to, Data: append(d.Data[:0], wire.Plain)}
	return d
}

// Flush writes what has collected.
func (o *Outbox) Flush() {
	if len(o.datagrams) > 0 {
		o.link.Write(o.datagrams)
		o.datagrams = o.datagrams[:0]
	}
}
