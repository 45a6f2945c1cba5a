package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The merger finds other rings.
//
// A ring can be wrong as a whole while every node is content with its
// neighbours: it has split, or it winds round twice. One check finds both. A
// node has somebody far away look up its own id + 1; any answer but its
// successor is a node that ought to be next to it. Linking the two is enough,
// as each displaced neighbour is hinted to stabilize, and so on round.
type merger struct {
	node     *Node
	contacts *contacts
	ticker   *machine.Ticker
	turn     int
	// unanswered is the last contact through which no answer came.
	unanswered wire.Addr
}

// seekOtherRings asks for our successor: a lost peer each time, a seed every
// other time, and now and then a finger, for a ring that has neither.
func (m *merger) seekOtherRings() {
	n := m.node
	c := m.contacts
	m.turn++
	if len(c.lost) > 0 {
		m.seekThrough(n.peers.get(c.lost[m.turn%len(c.lost)]))
	}
	fingers := n.fingers.distinct
	switch {
	case len(c.seeds) > 0 && (m.turn%2 == 1 || len(fingers) < 2):
		m.seekThrough(n.peers.get(c.seeds[n.env.Rand.IntN(len(c.seeds))]))
	case len(fingers) > 1 && m.turn%4 == 0:
		m.seekThrough(fingers[1+n.env.Rand.IntN(len(fingers)-1)])
	}
}

// seekSeedAhead asks a seed whose place is just after this node. If it has
// restarted and knows nobody, it has founded a ring, which this cuts short.
func (m *merger) seekSeedAhead() {
	n := m.node
	for _, seed := range m.contacts.seeds {
		if !n.alone() && seed.ID.Between(n.self.ID, n.successor().ID) && n.sameScope(seed) {
			m.seekThrough(n.peers.get(seed))
		}
	}
}

func (m *merger) seekThrough(contact *peer) {
	n := m.node
	if n.keepsOut(contact) { // its ring must not merge with ours
		n.prober.recheckLevel(contact)
		return
	}
	if !n.sameScope(contact.Addr) {
		n.reach.Test(contact.Addr)
		return
	}
	flags := wire.ToOwner
	if m.unanswered == contact.Addr {
		flags |= wire.Retried
	}
	n.lookups.start(request{
		kind: wire.FindSucc, flags: flags, target: n.self.ID.Next(), via: contact, once: n.cfg.Timeouts.Succ,
		done: func(a Answer) {
			if a.Err != nil {
				m.unanswered = contact.Addr
			} else if m.unanswered == contact.Addr {
				m.unanswered = wire.Addr{}
			}
			switch {
			case a.Err != nil || n.state != Member || a.Found.ID == n.self.ID:
			case a.Found.ID == n.successor().ID:
				m.contacts.forget(contact.Addr)
			default:
				m.mergeIfAdmitted(n.peers.get(a.Found))
			}
		},
	})
}

// mergeIfAdmitted first asks whose ring p is in. With no store itself, p has answered our lookup whatever that named.
func (m *merger) mergeIfAdmitted(p *peer) {
	n := m.node
	if n.store == wire.NoStore {
		m.merge(p)
		return
	}
	n.prober.send(&probe{peer: p, done: func(reply *wire.Message) {
		if reply != nil && n.state == Member {
			m.merge(p)
		}
	}})
}

// merge links this node with p, which takes itself for our successor.
func (m *merger) merge(p *peer) {
	n := m.node
	n.Publish(Event{Kind: Merged, Peer: p.Addr})
	m.ticker.SpeedUp()
	if p.ID.Between(n.self.ID, n.successor().ID) {
		n.visit(p)
	} else {
		n.notify(p)
	}
}
