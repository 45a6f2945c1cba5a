package handler

import (
	"errors"
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// inbound is a decoded message on its way through the queues.
type inbound struct {
	wire.Message
	source netip.AddrPort
	class  Class
	// refused marks a join that is owed an explanation and nothing else.
	refused bool
	// relay is the node that it came through, if any. transit marks one that is to go through this node.
	relay   wire.Addr
	transit bool
}

var inbounds = sync.Pool{New: func() any { return new(inbound) }}

// Inlet decodes and checks datagrams, and queues their messages. It belongs to
// one goroutine, which need not be the handler, and may serve many engines.
type Inlet struct {
	// Authentic reports whether an address's id is the right one.
	Authentic func(wire.Addr) bool
	// MetOlder, if set, is told the address of a node that has sent what only release 0.1 or 0.2 sends.
	MetOlder func(netip.AddrPort)

	decoder wire.Decoder
	decoded []*inbound
}

// Receive takes one datagram for e, and is done with it on return.
func (in *Inlet) Receive(h *Handler, source netip.AddrPort, datagram []byte) {
	err := in.decode(h, source, datagram)
	switch {
	case errors.Is(err, wire.ErrOversized):
		h.Env.Drops.Add(machine.Oversized)
	case len(datagram) > 0 && datagram[0] == wire.OlderSealed:
		in.dropOlder(h, source)
	case len(datagram) > 0 && datagram[0] == wire.Sealed:
		h.Env.Drops.Add(machine.WrongKey) // we have none
	case err != nil:
		h.Env.Drops.Add(machine.Malformed)
	}
	for _, m := range in.decoded {
		m.source = source
		if err != nil || !in.enqueue(h, m) {
			inbounds.Put(m)
		}
	}
}

// decode fills in.decoded. One bad message spoils the whole datagram.
func (in *Inlet) decode(h *Handler, source netip.AddrPort, datagram []byte) error {
	in.decoded = in.decoded[:0]
	err := in.decoder.Reset(datagram)
	for in.decoder.More() {
		m := inbounds.Get().(*inbound)
		err = in.decoder.Next(&m.Message)
		switch {
		case isFromOlder(&m.Message, err):
			in.dropOlder(h, senderAt(&m.Message, source))
			err = nil
		case errors.Is(err, wire.ErrUnknownType):
			h.Env.Drops.Add(machine.UnknownType)
			err = nil
		case err == nil:
			in.decoded = append(in.decoded, m)
			continue
		}
		inbounds.Put(m)
	}
	return err
}

// DropIfOlder drops a plain datagram that only an older release sends, and reports whether it did.
// It is for a closed node, which takes nothing else from such a datagram.
func (in *Inlet) DropIfOlder(h *Handler, source netip.AddrPort, datagram []byte) bool {
	if in.decoder.Reset(datagram) != nil {
		return false
	}
	var first wire.Message
	err := in.decoder.Next(&first)
	if !isFromOlder(&first, err) {
		return false
	}
	in.dropOlder(h, senderAt(&first, source))
	return true
}

// isFromOlder reports whether a message that decoded with err is one that only an older release sends.
func isFromOlder(m *wire.Message, err error) bool {
	if err != nil {
		return errors.Is(err, wire.ErrOlderRelease)
	}
	return m.Type == wire.Join && m.Flags.Has(wire.DialBack) && !m.Flags.Has(wire.Current)
}

// senderAt returns the address by which to name whoever has sent m from source.
func senderAt(m *wire.Message, source netip.AddrPort) netip.AddrPort {
	fromSidePort := m.Type == wire.Observed && m.Sender.Endpoint.Addr() == source.Addr()
	if fromSidePort {
		return m.Sender.Endpoint
	}
	return source
}

func (in *Inlet) dropOlder(h *Handler, sender netip.AddrPort) {
	h.Env.Drops.Add(machine.OlderRelease)
	if in.MetOlder != nil {
		in.MetOlder(sender)
	}
}

func (in *Inlet) enqueue(h *Handler, m *inbound) bool {
	reason, ok := in.check(h.Env.SharedSelf(), m)
	if ok && !h.vetting.vet(m) {
		reason, ok = machine.BadAddress, false
	}
	m.refused = !ok
	if m.refused {
		h.Env.Drops.Add(reason)
		misaddressed := reason == machine.WrongDestination || reason == machine.WrongSender
		if m.Type != wire.Join && m.Type != wire.Dial || !misaddressed || machine.ScopeOf(m.source) == machine.Nowhere {
			return false
		}
	}
	m.class = h.classOf(&m.Message)
	if !h.queues.Push(int(m.class), event{message: m}) {
		h.Env.Drops.Add(machine.QueueFull)
		return false
	}
	return true
}

// check makes the cheapest tests first.
func (in *Inlet) check(self wire.Addr, m *inbound) (reason machine.Reason, ok bool) {
	detoured, ours := m.Flags.Has(wire.Detoured), m.Destination.ID == self.ID
	m.Flags &^= wire.Detoured
	m.relay, m.transit = wire.Addr{}, detoured && !ours
	if !ours && !m.transit {
		return machine.WrongDestination, false
	}
	if detoured && m.Sender.ID == self.ID || !in.checkSource(m, detoured) {
		return machine.WrongSender, false
	}
	// These two go to where a datagram came from, which need not be what its sender calls itself.
	toSource := m.Type == wire.Misaddressed || m.Type == wire.Observed
	ok = in.Authentic(m.Sender) && (m.Destination == self || m.transit && in.Authentic(m.Destination) || toSource)
	for _, addr := range [...]*wire.Addr{&m.Initiator, &m.Found, &m.Predecessor} {
		ok = ok && (*addr == m.Sender || addr.IsZero() || in.Authentic(*addr))
	}
	for _, addr := range m.Successors {
		ok = ok && in.Authentic(addr)
	}
	return machine.ForgedID, ok
}

// checkSource reports whether m may have come from where it did. It turns a join
// that asks to be dialled back into a dial, and gives a dial its true origin.
func (in *Inlet) checkSource(m *inbound, detoured bool) bool {
	asks := m.Type == wire.Dial || m.Type == wire.Join && m.Flags.Has(wire.DialBack)
	switch {
	case detoured && (asks || m.Type == wire.Observed || m.Type == wire.Misaddressed):
		return false
	case detoured && !m.transit:
		m.relay = wire.NewAddr(m.source)
		return true
	case asks && m.Sender == m.Initiator:
		m.Type, m.ID = wire.Dial, m.Sender.ID
		if m.Sender.Endpoint != m.source {
			m.Sender = wire.NewAddr(m.source)
			m.Initiator = m.Sender
		}
		return true
	case m.Type == wire.Observed && m.Flags.Has(wire.DialBack):
		return m.Sender.Endpoint.Addr() == m.source.Addr() && m.Sender.Endpoint.Port() != m.source.Port()
	}
	// A refusal may come from a seed whose own address is the mistake.
	return m.Sender.Endpoint == m.source || m.Type == wire.Misaddressed
}
