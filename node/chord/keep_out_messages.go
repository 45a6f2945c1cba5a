// The doorkeeper drops the messages of the peers that it keeps out, and probes those that it has cause to doubt.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// TurnAway drops m if it comes from a node that cannot share the ring, and reports whether it did.
// Handle calls it for itself. The handler calls it before it gives m to any other layer.
func (n *Node) TurnAway(m *wire.Message) bool {
	if m.Store == wire.NoStore && !n.doorkeeper.keptAnyOut {
		return false // the usual case, which costs no search
	}
	return n.doorkeeper.turnAway(m)
}

func (d *doorkeeper) turnAway(m *wire.Message) bool {
	if d.prober.answeredBy(m) != nil {
		return false // only its answer to our probe can let a peer back in
	}
	sender := d.tables.peers.byID[m.Sender.ID] // nil for a stranger
	if sender != nil && sender.level == olderRelease {
		if !showsUpgrade(m) {
			d.env.Drops.Add(machine.OlderRelease)
			d.prober.recheckCredentials(sender)
			return true
		}
		sender.level = unknownLevel
	}
	return d.turnAwayOtherStore(m, sender)
}

// turnAwayOtherStore drops m if it names a store that ours does not admit, or if its sender is known to have one, and
// reports whether it did. It may then probe that node. sender is nil for a stranger.
func (d *doorkeeper) turnAwayOtherStore(m *wire.Message, sender *peer) bool {
	if exchangesStores(m, sender) {
		return false
	}
	if !d.tables.store.Admits(m.Store) {
		d.checkNamedStore(m)
		d.env.Drops.Add(machine.OtherStore)
		return true
	}
	if m.Type == wire.Join {
		return false // the sender may have been wiped, and its successor will probe it
	}
	if sender != nil && d.tables.keepsOut(sender) {
		d.prober.recheckCredentials(sender)
		d.env.Drops.Add(machine.OtherStore)
		return true
	}
	return false
}

// exchangesStores reports whether m is one of the messages by which two nodes learn each other's store.
func exchangesStores(m *wire.Message, sender *peer) bool {
	if IsProbe(m) {
		// A peer with no store would learn nothing from an answer, and would keep us in its tables.
		senderHasStore := sender != nil && sender.store != wire.NoStore
		return m.Store != wire.NoStore || senderHasStore
	}
	isDirectDial := m.Type == wire.Dial && m.Sender == m.Initiator
	return m.Type == wire.Observed || isDirectDial
}

// doubtsSender reports whether a probe names another store, or comes from a peer that is kept out.
func (d *doorkeeper) doubtsSender(m *wire.Message) bool {
	if !d.tables.store.Admits(m.Store) {
		return true
	}
	return d.keptAnyOut && d.tables.IsIncompatible(m.Sender)
}

// checkNamedStore probes the initiator of m, to see whether it has the store that m names.
// If that is no news, the probe can wait for the usual gap.
func (d *doorkeeper) checkNamedStore(m *wire.Message) {
	p := d.tables.peers.get(m.Initiator)
	if m.Store == p.store {
		d.prober.recheckCredentials(p)
	} else {
		d.prober.askCredentials(p)
	}
}

// showsUpgrade reports whether only a node of this release can have sent m. An older
// one passes on the flags of others, and the decoder has refused its own extensions.
func showsUpgrade(m *wire.Message) bool {
	if m.Type.IsExtension() {
		return true
	}
	return m.Flags.Has(wire.Current) && m.Sender == m.Initiator
}

// mayBeOlder reports whether a probe or a join lacks this release's flag, and its sender has yet to show what it
// speaks.
func (d *doorkeeper) mayBeOlder(m *wire.Message) bool {
	return !m.Flags.Has(wire.Current) && d.tables.peers.get(m.Sender).level == unknownLevel
}

// askIfOlder probes the sender of a probe or a join, if it may be older. Such a node would
// otherwise keep us in its tables, or try to join, and never be noticed.
func (d *doorkeeper) askIfOlder(m *wire.Message) {
	if d.mayBeOlder(m) {
		d.prober.askCredentials(d.tables.peers.get(m.Sender))
	}
}
