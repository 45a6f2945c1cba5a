package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// Stabilize asks the successor for its predecessor and its list. It fails only
// if the successor never answers (correction 4), and then the next one takes over.
func (n *Node) Stabilize() {
	if n.state == Member && !n.alone() {
		n.visit(n.successor())
	}
}

// visit asks our successor, or a node said to be nearer, for its neighbours.
// A nearer one becomes the successor by answering.
func (n *Node) visit(p *peer) {
	if p.visiting {
		return
	}
	p.visiting = n.prober.send(&probe{
		peer: p, flags: wire.WantList, persistent: p.health != dead,
		done: func(reply *wire.Message) {
			p.visiting = false
			if reply != nil {
				n.visited(p, reply)
			}
		},
	})
}

func (n *Node) visited(p *peer, reply *wire.Message) {
	if n.state != Member || !p.ID.Within(n.self.ID, n.successor().ID) {
		return
	}
	if p != n.successor() && len(reply.Successors) == 0 {
		// It is still joining, or alone. Linking to it would end the ring there.
		n.notify(p)
		return
	}
	if n.staysOutside(p, reply) {
		n.lose(p)
		return
	}
	found := n.peers.get(reply.Found)
	n.adoptSuccessors(p, reply.Successors)
	n.successors.linked = found == n.self
	if n.successors.linked {
		n.successors.guessed = false
	} else {
		n.stabilizing.SpeedUp()
	}
	if found.ID.Between(n.self.ID, p.ID) {
		n.visit(found)
		if found.health == alive {
			return // notify the node where the walk ends
		}
	}
	n.notify(p)
	n.proximity.timeSuccessors()
}

// staysOutside reports whether p is a successor that keeps answering without a
// list. It has restarted and cannot join, perhaps because it hides us from the
// next node, which owns no keys until it has a predecessor.
func (n *Node) staysOutside(p *peer, reply *wire.Message) bool {
	if len(reply.Successors) > 0 {
		p.emptyLists = 0
		return false
	}
	p.emptyLists = (p.emptyLists + 1) % (n.cfg.Counters.Probe + 1)
	return p.emptyLists == 0
}

// notify tells p that we take it for our successor.
func (n *Node) notify(p *peer) {
	if n.router.unsure() {
		return
	}
	m := n.env.Compose(wire.Notify, n.env.Rand.Uint64(), p.Addr)
	m.Found = p.Addr
	n.env.Send(m)
}
