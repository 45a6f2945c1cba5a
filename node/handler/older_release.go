package handler

import (
	"errors"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Nodes of release 0.1 and 0.2 cannot share a ring with this one. The inlet recognizes
// what they send, so that the log can name them.

// DropIfOlder drops a plain datagram whose first message only an older release sends, and reports whether it did.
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
