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

// vet reports whether m may be acted on. It cuts out of the successor list the addresses that the sender may not name,
// and refuses the message for such an address anywhere else.
func (v *vetting) vet(m *inbound) bool {
	if m.Type == wire.Misaddressed {
		return true // its addresses are for the log alone
	}
	if !v.senderAllowed(m) {
		return false
	}
	if m.transit && !v.mayName(m.Sender, m.Destination) {
		return false
	}
	if m.cameByRelay() && !v.mayRelay(m.relay, m.Sender) {
		return false
	}
	barred := func(a wire.Addr) bool { return !a.IsZero() && !v.mayName(m.Sender, a) }
	m.Successors = slices.DeleteFunc(m.Successors, barred)
	if m.Type == wire.Observed { // nothing is sent to Found: it is this node
		return namesANode(m.Found.Endpoint)
	}
	return !barred(m.Initiator) && !barred(m.Found) && !barred(m.Predecessor)
}

// senderAllowed reports whether the node may answer the sender of m.
func (v *vetting) senderAllowed(m *inbound) bool {
	if !namesANode(m.Sender.Endpoint) {
		return false
	}
	return v.portAllowed(m.Sender) || isSentByClients(m.Type)
}

// namesANode is false for an address such as a multicast group's, or one with no port.
func namesANode(endpoint netip.AddrPort) bool { return machine.ScopeOf(endpoint) != machine.Nowhere }

// mayRelay vets the relay too, since a pong goes back to it.
func (v *vetting) mayRelay(relay, sender wire.Addr) bool {
	return namesANode(relay.Endpoint) && v.portAllowed(relay) && v.mayName(relay, sender)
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
	return machine.ScopeOf(named.Endpoint) >= narrowest && v.portAllowed(named)
}

// MayName reports whether the node may send to an address that it has learned from sender.
func (h *Handler) MayName(sender, named wire.Addr) bool { return h.vetting.mayName(sender, named) }

// portAllowed reports whether a member may have a's port.
func (v *vetting) portAllowed(a wire.Addr) bool {
	return !v.defaultPortOnly || a.Endpoint.Port() == wire.DefaultPort
}
