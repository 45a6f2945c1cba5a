package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node of release 0.1 or 0.2 speaks types 1 to 7, but is kept out of the ring. Its
// store and ours cannot see each other, so in one ring each would take itself for the only one.
//
// Only its answer to our own probe marks a node as older, since anything else can be forged.
// From then on we hold it dead and ignore it, so it soon holds us dead too.

// shuns reports whether m is from a node of an older release, and is to be dropped.
func (n *Node) shuns(m *wire.Message) bool {
	if !n.prober.metOlder {
		return false
	}
	p := n.peers.byID[m.Sender.ID]
	switch {
	case p == nil || p.level != olderRelease:
		return false
	case n.prober.answered(m) != nil:
		return false
	case showsUpgrade(m):
		p.level = unknownLevel
		return false
	}
	n.env.Drops.Add(machine.OlderRelease)
	n.prober.recheckLevel(p)
	return true
}

// showsUpgrade reports whether only a node of this release can have sent m. An older
// one passes on the flags of others, and the decoder has refused its own extensions.
func showsUpgrade(m *wire.Message) bool {
	if m.Type.IsExtension() {
		return true
	}
	return m.Flags.Has(wire.Current) && m.Sender == m.Initiator
}

// mayBeOlder reports whether the sender of a probe or a join has yet to show what it speaks.
func (n *Node) mayBeOlder(request *wire.Message) bool {
	return !request.Flags.Has(wire.Current) && n.peers.get(request.Sender).level == unknownLevel
}

// askIfOlder probes the sender of a probe or a join, if it may be older. Such a node would
// otherwise keep us in its tables, or try to join, and never be noticed.
func (n *Node) askIfOlder(request *wire.Message) {
	if n.mayBeOlder(request) {
		n.prober.askLevel(n.peers.get(request.Sender))
	}
}

// maxAskedSilent bounds the probes that one failed round of joining draws.
const maxAskedSilent = 4

// askWhySilent probes the first of the nodes through which this one has failed to
// get into a ring. Release 0.1 ignores a dial, but every node answers a probe.
func (n *Node) askWhySilent(silent []wire.Addr) {
	for _, addr := range silent[:min(len(silent), maxAskedSilent)] {
		n.prober.askLevel(n.peers.get(addr))
	}
}
