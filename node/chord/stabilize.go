// The specification's `stabilize` asks the successor for its predecessor. If that node lies between
// the two, it becomes the new successor. Either way the node then sends `notify` to its successor.
//
// The stabilizing ticker runs it (timers.go). So do a hint, the successor's death, and a finger's failed lookup.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// Stabilize asks the successor for its predecessor and its list, and visited acts on the answer. Any answer is a
// success (correction 4 in docs/protocol.md). A successor that never answers is given up, and the next in the list
// takes over.
func (n *Node) Stabilize() {
	if n.state == Member && !n.alone() {
		n.visit(n.successor())
	}
}

// visit asks p for its predecessor and its list, unless it is being asked already. p is our successor, or a node that
// is said to be nearer, which becomes the successor by answering with a list.
func (n *Node) visit(p *peer) {
	if p.visiting {
		return
	}
	p.visiting = n.prober.send(&probe{
		peer:       p,
		flags:      wire.WantList,
		persistent: p.health != dead,
		done: func(reply *wire.Message) {
			p.visiting = false
			if reply != nil {
				n.visited(p, reply)
			}
		},
	})
}

// visited is the rest of `stabilize`, once p has answered.
func (n *Node) visited(p *peer, reply *wire.Message) {
	overtaken := !p.ID.Within(n.self.ID, n.successor().ID) // by a nearer successor, while we waited
	if n.state != Member || overtaken {
		return
	}
	if p != n.successor() && len(reply.Successors) == 0 {
		// It is still joining, or alone. Linking to it would end the ring there.
		n.notify(p)
		return
	}
	if n.countEmptyList(p, reply) {
		n.lose(p)
		return
	}

	itsPredecessor := n.peers.get(reply.Found)
	n.adoptSuccessors(p, reply.Successors)
	n.successors.linked = itsPredecessor == n.self
	if n.successors.linked {
		n.successors.guessed = false
	} else {
		n.stabilizing.SpeedUp()
	}
	if itsPredecessor.ID.Between(n.self.ID, p.ID) {
		n.visit(itsPredecessor)
		if itsPredecessor.health == alive {
			return // we notify only the node at which these visits end
		}
	}
	n.notify(p)
	n.proximity.measureSuccessors()
}

// countEmptyList counts the successor's answers in a row that have no list, and reports whether
// they are too many. Such a node has restarted and cannot join. We may be the cause: while we keep it
// for our successor we never notify the node after it, which admits no joiner until it has a predecessor.
func (n *Node) countEmptyList(p *peer, reply *wire.Message) (tooMany bool) {
	if len(reply.Successors) > 0 {
		p.emptyLists = 0
		return false
	}
	p.emptyLists++
	if p.emptyLists <= n.cfg.Counters.Probe {
		return false
	}
	p.emptyLists = 0
	return true
}

// considerSuccessor reports whether we are a member and addr lies between us and our successor. If so it asks that node
// as visit does, but only once: nothing but a message, which anyone can forge, says that it exists.
func (n *Node) considerSuccessor(addr wire.Addr) bool {
	if n.state != Member || !addr.ID.Between(n.self.ID, n.successor().ID) {
		return false
	}
	p := n.peers.get(addr)
	if beingAsked := p.visiting || n.env.Now < p.consideredUntil; beingAsked {
		return true
	}
	// The next message may draw a new probe well before this one times out. A lost probe must
	// not keep a newcomer unlinked for long, as only its successor knows of it meanwhile.
	p.consideredUntil = n.env.Now + n.peers.rto(p)
	n.prober.send(&probe{peer: p, flags: wire.WantList, done: func(reply *wire.Message) {
		p.consideredUntil = 0
		if reply != nil {
			n.visited(p, reply)
		}
	}})
	return true
}
