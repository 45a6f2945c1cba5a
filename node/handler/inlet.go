package handler

import (
	"errors"
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// inbound is a decoded message on its way through the queues.
type inbound struct {
	wire.Message
	source netip.AddrPort
	class  Class
	// refused marks a join or a dial that is owed an explanation and nothing else.
	refused bool
	// relay is the node that it came through, if any.
	relay wire.Addr
	// transit marks a message for another node, which is to go through this one.
	transit bool
}

func (m *inbound) cameByRelay() bool { return !m.relay.IsZero() }

// countsAgainstRate reports whether m is charged to its source's rate limit. A reply is charged only on a detour, where
// even one that we never asked for can make the node send.
func (m *inbound) countsAgainstRate() bool { return m.class != Reply || m.transit || m.cameByRelay() }

// lastHop returns the node from which the datagram came.
func (m *inbound) lastHop() wire.Addr {
	if m.cameByRelay() {
		return m.relay
	}
	return m.Sender
}

var inbounds = sync.Pool{New: func() any { return new(inbound) }}

// Inlet decodes and checks datagrams, and queues their messages. It belongs to
// one goroutine, which need not be the handler, and may serve many handlers.
type Inlet struct {
	// Authentic reports whether an address's id is the right one.
	Authentic func(wire.Addr) bool
	// MetOlder, if set, is told the address of a node that has sent what only release 0.1 or 0.2 sends.
	MetOlder func(netip.AddrPort)

	decoder wire.Decoder
	decoded []*inbound
}

// Receive takes one datagram for h, and is done with it on return.
func (in *Inlet) Receive(h *Handler, source netip.AddrPort, datagram []byte) {
	err := in.decode(h, source, datagram)
	switch {
	case errors.Is(err, wire.ErrOversized):
		h.Env.Drops.Add(machine.Oversized)
	case len(datagram) > 0 && datagram[0] == wire.OlderSealed:
		in.dropOlder(h, source)
	case len(datagram) > 0 && datagram[0] == wire.Sealed:
		h.Env.Drops.Add(machine.WrongKey) // a node with a key would have unsealed it before the inlet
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

// decode fills in.decoded. It counts and skips a message of an unknown type or an older release. Any other bad one is
// an error, which spoils the whole datagram.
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

// enqueue checks a message and puts it into its queue. It reports false if it has dropped it instead. One that fails
// the check but is owed an explanation is counted as a drop, and queued as refused.
func (in *Inlet) enqueue(h *Handler, m *inbound) bool {
	reason, ok := in.check(h.Env.SharedSelf(), m)
	if ok && !h.vetting.vet(m) {
		reason = machine.BadAddress
		ok = false
	}
	m.refused = !ok
	if m.refused {
		h.Env.Drops.Add(reason)
		if !isOwedExplanation(m, reason) {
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

// isOwedExplanation reports whether a refused message comes from a joiner that has an address wrong.
func isOwedExplanation(m *inbound, reason machine.Reason) bool {
	isFromJoiner := m.Type == wire.Join || m.Type == wire.Dial
	misaddressed := reason == machine.WrongDestination || reason == machine.WrongSender
	return isFromJoiner && misaddressed && namesANode(m.source)
}
