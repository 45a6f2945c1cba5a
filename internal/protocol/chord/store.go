package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// Store returns the id of the store that the node belongs to.
func (n *Node) Store() wire.StoreID { return n.store }

// SetStore gives the node the id of its store, which is never NoStore. An observer must not call it.
func (n *Node) SetStore(id wire.StoreID) { n.store = id }
