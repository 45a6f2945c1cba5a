package handler

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// vetting decides which addresses a node will send to.
type vetting struct {
	env             *machine.Env
	defaultPortOnly bool
	// closed is set if only holders of the key can speak, who are trusted.
	closed bool
}

// vet reports whether m may be acted on. It cuts unfit addresses out of the
// successor list, and refuses the message for one anywhere else.
func (v *vetting) vet(m *inbound) bool {
	if m.Type == wire.Misaddressed {
		return true // its addresses are for the log alone
	}
	if machine.ScopeOf(m.Sender.Endpoint) == machine.Nowhere || !v.portFits(m.Sender) && !mayBeAClients(m.Type) {
		return false
	}
	if m.transit && !v.mayName(m.Sender, m.Destination) || !m.relay.IsZero() && !v.mayRelay(m.relay, m.Sender) {
		return false
	}
	unfit := func(a wire.Addr) bool { return !a.IsZero() && !v.mayName(m.Sender, a) }
	m.Successors = slices.DeleteFunc(m.Successors, unfit)
	if m.Type == wire.Observed { // nothing is sent to Found: it is this node
		return machine.ScopeOf(m.Found.Endpoint) != machine.Nowhere
	}
	return !unfit(m.Initiator) && !unfit(m.Found) && !unfit(m.Predecessor)
}

// mayRelay vets the relay too, since a pong goes back to it.
func (v *vetting) mayRelay(relay, sender wire.Addr) bool {
	return machine.ScopeOf(relay.Endpoint) != machine.Nowhere && v.portFits(relay) && v.mayName(relay, sender)
}

// mayBeAClients reports whether a client sends this type. It owns no keys, so it may have any port.
func mayBeAClients(kind wire.Type) bool {
	return kind == wire.Dial || kind == wire.Gateway || kind == wire.Poll || kind == wire.Pred
}

// mayName lets a peer name no address more private than its own, or it could
// aim us at hosts that it cannot reach itself.
func (v *vetting) mayName(sender, named wire.Addr) bool {
	if named == sender || named == v.env.SharedSelf() {
		return true
	}
	least := machine.ThisHost
	if !v.closed {
		least = machine.ScopeOf(sender.Endpoint)
	}
	return machine.ScopeOf(named.Endpoint) >= least && v.portFits(named)
}

// MayName reports whether the node may send to an address that it has learned from sender.
func (h *Handler) MayName(sender, named wire.Addr) bool { return h.vetting.mayName(sender, named) }

func (v *vetting) portFits(a wire.Addr) bool {
	return !v.defaultPortOnly || a.Endpoint.Port() == wire.DefaultPort
}

// maxHashes bounds a Hashes. It is above what a node's tables hold by default.
const maxHashes = 2048

// Hashes checks addresses, and remembers the good ones so as not to hash them
// again. Its zero value is ready for one goroutine.
type Hashes struct {
	known map[ring.ID]netip.AddrPort
}

// Authentic reports whether a's id is the hash of its endpoint.
func (h *Hashes) Authentic(a wire.Addr) bool {
	if endpoint, ok := h.known[a.ID]; ok {
		return endpoint == a.Endpoint
	}
	if !a.Authentic() {
		return false
	}
	if h.known == nil {
		h.known = map[ring.ID]netip.AddrPort{}
	}
	if len(h.known) >= maxHashes {
		for id := range h.known { // any one will do
			delete(h.known, id)
			break
		}
	}
	h.known[a.ID] = a.Endpoint
	return true
}
