package handler

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// check reports whether m is for this node or to be relayed by it, comes from the sender that it names, and has ids
// that match their addresses. The cheapest tests come first, and reason means nothing if ok is set. It also turns m's
// detoured flag into its relay and transit fields, and may rewrite m as a dial.
func (in *Inlet) check(self wire.Addr, m *inbound) (reason machine.Reason, ok bool) {
	detoured := m.Flags.Has(wire.Detoured)
	isForUs := m.Destination.ID == self.ID
	m.Flags &^= wire.Detoured
	m.relay = wire.Addr{}
	m.transit = detoured && !isForUs
	if !isForUs && !m.transit {
		return machine.WrongDestination, false
	}

	isOurOwnReflected := detoured && m.Sender.ID == self.ID
	if isOurOwnReflected || !checkSource(m, detoured) {
		return machine.WrongSender, false
	}
	return machine.ForgedID, in.idsAreAuthentic(self, m)
}

// checkSource reports whether m may have come from where it did. It records the
// relay of a detoured message, and gives a dial its true origin.
func checkSource(m *inbound, detoured bool) bool {
	if detoured && needsTrueSource(m) {
		return false
	}
	switch {
	case detoured && !m.transit:
		m.relay = wire.NewAddr(m.source)
		return true
	case asksForDialBack(m) && m.Sender == m.Initiator:
		rewriteAsDial(m)
		return true
	case m.Type == wire.Observed && m.Flags.Has(wire.DialBack):
		// A dial-back comes from the sender's side port.
		return m.Sender.Endpoint.Addr() == m.source.Addr() && m.Sender.Endpoint.Port() != m.source.Port()
	case m.Type == wire.Misaddressed:
		return true // it may come from a seed whose own address is the mistake
	}
	return m.Sender.Endpoint == m.source
}

// needsTrueSource reports whether m asks or tells where a node is seen. A relay would falsify that.
func needsTrueSource(m *inbound) bool { return asksForDialBack(m) || isSentToSource(m.Type) }

func asksForDialBack(m *inbound) bool {
	if m.Type == wire.Join {
		return m.Flags.Has(wire.DialBack)
	}
	return m.Type == wire.Dial
}

// isSentToSource is true for the replies that go to where a datagram came from, which need not be what its sender calls
// itself.
func isSentToSource(kind wire.Type) bool { return kind == wire.Misaddressed || kind == wire.Observed }

// rewriteAsDial makes m a dial from the address that it came from. The id that its sender goes by is kept in m.ID.
func rewriteAsDial(m *inbound) {
	m.Type = wire.Dial
	m.ID = m.Sender.ID
	if m.Sender.Endpoint != m.source {
		m.Sender = wire.NewAddr(m.source)
		m.Initiator = m.Sender
	}
}

// idsAreAuthentic reports whether the id of each address in m is the hash of that address.
func (in *Inlet) idsAreAuthentic(self wire.Addr, m *inbound) bool {
	if !in.Authentic(m.Sender) || !in.destinationIsAuthentic(self, m) {
		return false
	}
	for _, addr := range [...]*wire.Addr{&m.Initiator, &m.Found, &m.Predecessor} {
		needsCheck := *addr != m.Sender && !addr.IsZero()
		if needsCheck && !in.Authentic(*addr) {
			return false
		}
	}
	for _, addr := range m.Successors {
		if !in.Authentic(addr) {
			return false
		}
	}
	return true
}

// destinationIsAuthentic excuses the replies that are sent to a source, as they pair our id with the endpoint at which
// we were seen.
func (in *Inlet) destinationIsAuthentic(self wire.Addr, m *inbound) bool {
	if m.Destination == self || isSentToSource(m.Type) {
		return true
	}
	return m.transit && in.Authentic(m.Destination)
}
