// A client is a node that is no member: it has no tables and owns no keys. It uses the ring through
// one member, its home. Package reach decides whether a node is one, and package gateway finds its home.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Gateway makes a client's requests at its home.
type Gateway interface {
	Lookup(id ring.ID, done func(Answer))
	Neighbours(addr wire.Addr, done func(Answer))
}

// BecomeClient has the node drop its tables and stop joining.
func (n *Node) BecomeClient() {
	n.reset()
	n.joiner.stop()
	n.setState(Client)
}

// Home returns the member that serves a client, or the zero address.
func (n *Node) Home() wire.Addr { return n.reach.Home() }

// Ready reports whether the node is a member, or a client that one serves.
func (n *Node) Ready() bool { return n.state == Member || !n.Home().IsZero() }

// WasInRing reports whether the node has been ready at any time since its start.
func (n *Node) WasInRing() bool { return n.wasInRing }

// NeverServed reports whether the node is a client that has not been in a ring since its start.
func (n *Node) NeverServed() bool { return n.state == Client && !n.wasInRing }
