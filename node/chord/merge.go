// Merging is not in the specification. A ring can be wrong as a whole while every node is content with
// its neighbours: it has split, or it winds round twice. One check finds both. A node has somebody
// far away look up its own id + 1, and any answer but its successor is a node that ought to be next
// to it. Linking the two is enough, as each displaced neighbour is hinted to stabilize, and so on round.
//
// The merger's ticker runs the check every timeouts.merge, and more often just after founding or merging.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Every turn asks through a lost peer, if there is one. Some turns also ask through a seed, or else a finger.
const (
	turnsPerSeed   = 2
	turnsPerFinger = 4
)

// The merger finds other rings.
type merger struct {
	env      *machine.Env
	cfg      *config.Config
	tables   *Tables
	events   *publisher
	contacts *contacts
	lookups  *lookups
	prober   *prober
	reach    Reach
	// visit and notify are the Node's: the two halves of `stabilize`.
	visit, notify func(*peer)

	ticker *machine.Ticker
	// turn counts the ticker's runs.
	turn int
	// unanswered is the last contact through which no answer came. The next lookup through it is marked as retried,
	// which has the replier check the path to us.
	unanswered wire.Addr
}

// seekOtherRings takes one turn. The turns through a finger are for a ring that has neither lost peers nor seeds.
func (m *merger) seekOtherRings() {
	m.turn++
	if lost := m.contacts.lost; len(lost) > 0 {
		m.seekThrough(m.tables.peers.get(lost[m.turn%len(lost)]))
	}

	seeds := m.contacts.seeds
	var farFingers []*peer // all but the first, which is the successor
	if fingers := m.tables.fingers.distinct; len(fingers) > 0 {
		farFingers = fingers[1:]
	}
	seedsTurn := m.turn%turnsPerSeed == 1 || len(farFingers) == 0
	fingersTurn := m.turn%turnsPerFinger == 0
	switch {
	case seedsTurn && len(seeds) > 0:
		m.seekThrough(m.tables.peers.get(seeds[m.env.Rand.IntN(len(seeds))]))
	case fingersTurn && len(farFingers) > 0:
		m.seekThrough(farFingers[m.env.Rand.IntN(len(farFingers))])
	}
}

// seekSeedAhead runs on the ticker of `stabilize`. It asks any seed whose place is between this node and its
// successor. If that seed has restarted and knows nobody, it has founded a ring, which this cuts short.
func (m *merger) seekSeedAhead() {
	t := m.tables
	for _, seed := range m.contacts.seeds {
		isAhead := !t.alone() && seed.ID.Between(t.self.ID, t.successor().ID)
		if isAhead && sameScope(m.env, seed) {
			m.seekThrough(t.peers.get(seed))
		}
	}
}

// seekThrough has contact look up our successor, if its ring is one that could merge with ours. A contact that is kept
// out gets a probe instead, and one whose address is more or less private than ours gets a dial.
func (m *merger) seekThrough(contact *peer) {
	if m.tables.keepsOut(contact) {
		m.prober.recheckCredentials(contact) // it may have been replaced
		return
	}
	if !sameScope(m.env, contact.Addr) {
		m.reach.Test(contact.Addr) // the test decides which of the two rings gives way
		return
	}
	flags := wire.ToOwner
	if m.unanswered == contact.Addr {
		flags |= wire.Retried
	}
	m.lookups.start(request{
		kind:   wire.FindSucc,
		flags:  flags,
		target: m.tables.self.ID.Next(),
		via:    contact,
		once:   m.cfg.Timeouts.Succ,
		done:   func(a Answer) { m.onAnswer(contact.Addr, a) },
	})
}

// onAnswer takes the node that contact's ring holds to be our successor.
func (m *merger) onAnswer(contact wire.Addr, a Answer) {
	if a.Err != nil {
		m.unanswered = contact
		return
	}
	if m.unanswered == contact {
		m.unanswered = wire.Addr{}
	}
	t := m.tables
	if t.state != Member || a.Found.ID == t.self.ID {
		return
	}
	if a.Found.ID == t.successor().ID {
		m.contacts.forget(contact) // it is in our ring, and so no longer lost
		return
	}
	m.mergeIfAdmitted(t.peers.get(a.Found))
}

// mergeIfAdmitted merges with p's ring. If we have a store it first probes p, so that the doorkeeper learns whose ring
// that is: a peer with no store of its own has answered our lookup whatever store that named.
func (m *merger) mergeIfAdmitted(p *peer) {
	if m.tables.store == wire.NoStore {
		m.merge(p)
		return
	}
	m.prober.send(&probe{peer: p, done: func(reply *wire.Message) {
		if reply != nil && m.tables.state == Member {
			m.merge(p)
		}
	}})
}

// merge links this node with p, which owns our id + 1 in its ring. If p is nearer than our
// successor, it is to replace that. If not, we are nearer to p than its own predecessor is.
func (m *merger) merge(p *peer) {
	m.events.publish(Event{Kind: Merged, Peer: p.Addr})
	m.ticker.SpeedUp()
	if p.ID.Between(m.tables.self.ID, m.tables.successor().ID) {
		m.visit(p)
	} else {
		m.notify(p)
	}
}
