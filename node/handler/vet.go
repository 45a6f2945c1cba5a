package handler

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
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
	if !v.senderFits(m) {
		return false
	}
	if m.transit && !v.mayName(m.Sender, m.Destination) {
		return false
	}
	if m.cameByRelay() && !v.mayRelay(m.relay, m.Sender) {
		return false
	}
	unfit := func(a wire.Addr) bool { return !a.IsZero() && !v.mayName(m.Sender, a) }
	m.Successors = slices.DeleteFunc(m.Successors, unfit)
	if m.Type == wire.Observed { // nothing is sent to Found: it is this node
		return namesANode(m.Found.Endpoint)
	}
	return !unfit(m.Initiator) && !unfit(m.Found) && !unfit(m.Predecessor)
}

func (v *vetting) senderFits(m *inbound) bool {
	if !namesANode(m.Sender.Endpoint) {
		return false
	}
	return v.portFits(m.Sender) || isSentByClients(m.Type)
}

// namesANode is false for an address such as a multicast group's, or one with no port.
func namesANode(endpoint netip.AddrPort) bool { return machine.ScopeOf(endpoint) != machine.Nowhere }

// mayRelay vets the relay too, since a pong goes back to it.
func (v *vetting) mayRelay(relay, sender wire.Addr) bool {
	return namesANode(relay.Endpoint) && v.portFits(relay) && v.mayName(relay, sender)
}

// isSentByClients reports whether a client sends this type. A client owns no keys, so it may have any port.
func isSentByClients(kind wire.Type) bool {
	switch kind {
	case wire.Dial, wire.Gateway, wire.Poll, wire.Pred:
		return true
	}
	return false
}

// mayName lets a peer name no address more private than its own, or it could
// aim us at hosts that it cannot reach itself.
func (v *vetting) mayName(sender, named wire.Addr) bool {
	if named == sender || named == v.env.SharedSelf() {
		return true
	}
	narrowest := machine.ThisHost
	if !v.closed {
		narrowest = machine.ScopeOf(sender.Endpoint)
	}
	return machine.ScopeOf(named.Endpoint) >= narrowest && v.portFits(named)
}

// MayName reports whether the node may send to an address that it has learned from sender.
func (h *Handler) MayName(sender, named wire.Addr) bool { return h.vetting.mayName(sender, named) }

func (v *vetting) portFits(a wire.Addr) bool {
	return !v.defaultPortOnly || a.Endpoint.Port() == wire.DefaultPort
}
