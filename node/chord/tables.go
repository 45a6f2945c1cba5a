package chord

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// State is how far a node belongs to a ring.
type State int

// Only a Member owns keys.
const (
	Joining State = iota
	Member
	Leaving
	// Client uses the ring through one member, its home.
	Client
)

// Tables is what a node knows of the ring. Its methods change nothing.
type Tables struct {
	state       State
	self        *peer
	store       wire.StoreID
	peers       directory
	predecessor predecessor
	successors  successorList
	fingers     fingerTable
	near        nearPicks
	cache       routeCache
}

// Finger is an entry of the finger table: the owner of id + 2^(Index-1).
type Finger struct {
	Index int
	Addr  wire.Addr
}

// State returns the node's state.
func (t *Tables) State() State { return t.state }

// LeavesAlone reports whether the node is leaving, and knows no member.
func (t *Tables) LeavesAlone() bool { return t.state == Leaving && t.alone() }

// outside reports whether the node has no place in a ring, and so no tables.
func (t *Tables) outside() bool { return t.state == Joining || t.state == Client }

// Predecessor returns the zero address if the node is alone or does not know.
func (t *Tables) Predecessor() wire.Addr {
	if p := t.predecessor.peer; p != nil {
		return p.Addr
	}
	return wire.Addr{}
}

// Successor returns the node itself if it has no other.
func (t *Tables) Successor() wire.Addr { return t.successor().Addr }

// AppendSuccessors appends the successor list, nearest first.
func (t *Tables) AppendSuccessors(list []wire.Addr) []wire.Addr {
	for _, p := range t.successors.peers {
		list = append(list, p.Addr)
	}
	return list
}

// Fingers returns finger 1 and each finger that differs from the one before.
func (t *Tables) Fingers() []Finger {
	var fingers []Finger
	for i, p := range &t.fingers.entries {
		if i == 0 || p != t.fingers.entries[i-1] {
			fingers = append(fingers, Finger{Index: i + 1, Addr: p.Addr})
		}
	}
	return fingers
}

// RoundTrip returns the mean round trip to another node, if it has been measured.
func (t *Tables) RoundTrip(id ring.ID) (mean time.Duration, ok bool) {
	if p := t.peers.byID[id]; p != nil {
		return p.roundTrip.mean, p.roundTrip.measured()
	}
	return 0, false
}

// Range returns the keys that the node owns, if it knows of any (correction 3).
func (t *Tables) Range() (keys ring.Range, ok bool) {
	switch {
	case t.state != Member:
		return ring.Range{}, false
	case t.alone():
		return ring.Range{From: t.self.ID, To: t.self.ID}, true
	case t.predecessor.bounded:
		return ring.Range{From: t.predecessor.bound, To: t.self.ID}, true
	}
	return ring.Range{}, false
}

// Owns reports whether this node is the owner of id.
func (t *Tables) Owns(id ring.ID) bool {
	keys, ok := t.Range()
	return ok && keys.Contains(id) || t.state == Member && id == t.self.ID
}

func (t *Tables) alone() bool { return len(t.successors.peers) == 0 }

func (t *Tables) successor() *peer {
	if t.alone() {
		return t.self
	}
	return t.successors.peers[0]
}

// eachInUse visits every peer that a table points to.
func (t *Tables) eachInUse(visit func(*peer)) {
	t.eachNeighbour(visit)
	for _, p := range t.cache.peers {
		visit(p)
	}
}

// uses reports whether any table points to p.
func (t *Tables) uses(p *peer) bool {
	used := false
	t.eachInUse(func(q *peer) { used = used || q == p })
	return used
}

// eachNeighbour visits the peers that upkeep keeps current.
func (t *Tables) eachNeighbour(visit func(*peer)) {
	for _, table := range [...][]*peer{{t.predecessor.peer}, t.successors.peers, t.fingers.distinct, t.near[:]} {
		for _, p := range table {
			if p != nil {
				visit(p)
			}
		}
	}
}

// SeesWholeRing reports whether the successor list holds every other node.
func (t *Tables) SeesWholeRing() bool { return t.successors.complete || t.alone() }

// Verified reports whether the node at addr has answered a request of ours.
func (t *Tables) Verified(addr wire.Addr) bool {
	p := t.peers.byID[addr.ID]
	return p != nil && p.verified
}

// Leaver returns the node with an id, if it has said itself that it is leaving. It may have stopped since.
func (t *Tables) Leaver(id ring.ID) (addr wire.Addr, ok bool) {
	if p := t.peers.byID[id]; p != nil && p.left {
		return p.Addr, true
	}
	return wire.Addr{}, false
}

// Relays returns, in ring order, the nodes between this one and limit that are
// best for passing something on: the successors, and the near pick or else the
// finger of each index. The first is the successor.
func (t *Tables) Relays(limit ring.ID) []wire.Addr {
	var relays []wire.Addr
	add := func(p *peer) {
		if p.ID.Between(t.self.ID, limit) && (p.health == alive || p == t.successor()) {
			relays = append(relays, p.Addr)
		}
	}
	for _, p := range t.successors.peers {
		add(p)
	}
	for _, p := range t.fingers.distinct {
		if slot := t.fingers.upTo(p) - 1 - firstEagerFinger; slot >= 0 && t.near[slot] != nil {
			p = t.near[slot]
		}
		add(p)
	}
	slices.SortFunc(relays, func(a, b wire.Addr) int { return a.ID.Sub(t.self.ID).Compare(b.ID.Sub(t.self.ID)) })
	return slices.Compact(relays)
}

// churning reports whether nodes are seen to last for only minutes, or have not
// been watched for long enough to tell.
func (t *Tables) churning() bool {
	const enoughSeconds = 20
	return t.cache.maxAge < maxCacheAge/10 || t.cache.watched < enoughSeconds*float64(len(t.successors.peers))
}
