package chord

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// State is how far a node belongs to a ring.
type State int

const (
	// Joining is the state of a node that is looking for its place, or has not started.
	Joining State = iota
	// Member is the only state in which a node owns keys.
	Member
	// Leaving is the last state. The node still routes, but owns nothing.
	Leaving
	// Client uses the ring through one member, its home.
	Client
)

// Tables is what a node knows of the ring. Its exported methods change nothing.
type Tables struct {
	state State
	self  *peer
	// store is the id of the store that the node belongs to. Only the doorkeeper changes it.
	store wire.StoreID
	// peers has one entry for each node that we know of, and the tables below point into it.
	peers       directory
	predecessor predecessor
	successors  successorList
	fingers     fingerTable
	// Only the fast mode fills these two.
	near  nearPicks
	cache routeCache
}

// setUpTables makes the tables of a node that knows only itself.
func (t *Tables) setUpTables(env *machine.Env, cfg *config.Config) {
	t.self = &peer{Addr: env.Self}
	t.peers = directory{
		env:       env,
		timeouts:  &cfg.Timeouts,
		self:      t.self,
		eachInUse: t.eachInUse,
		byID:      map[ring.ID]*peer{},
		sweepAt:   2 * sparePeers,
	}
	t.fingers.self = t.self
	t.fingers.reset()
	t.cache.maxAge = maxCacheAge
	if cfg.Routing.Mode == config.Fast {
		t.cache.size = cfg.Routing.Cache
	}
}

// State returns the node's state.
func (t *Tables) State() State { return t.state }

// outside reports whether the node has no place in a ring, and so no tables.
func (t *Tables) outside() bool { return t.state == Joining || t.state == Client }

// alone reports whether the node knows no other node of its ring.
func (t *Tables) alone() bool { return len(t.successors.peers) == 0 }

// LeavesAlone reports whether the node is leaving, and knows no member.
func (t *Tables) LeavesAlone() bool { return t.state == Leaving && t.alone() }

// Predecessor returns the node before this one, or the zero address if this one is alone or does not know.
func (t *Tables) Predecessor() wire.Addr {
	if p := t.predecessor.peer; p != nil {
		return p.Addr
	}
	return wire.Addr{}
}

// predecessorOrSelf returns what the node names when it is asked for its predecessor.
func (t *Tables) predecessorOrSelf() *peer {
	if p := t.predecessor.peer; p != nil {
		return p
	}
	return t.self
}

// Successor returns the node after this one, which is this one itself if it knows no other.
func (t *Tables) Successor() wire.Addr { return t.successor().Addr }

func (t *Tables) successor() *peer {
	if t.alone() {
		return t.self
	}
	return t.successors.peers[0]
}

// AppendSuccessors appends the successor list, nearest first.
func (t *Tables) AppendSuccessors(list []wire.Addr) []wire.Addr {
	for _, p := range t.successors.peers {
		list = append(list, p.Addr)
	}
	return list
}

// SeesWholeRing reports whether the successor list holds every other node.
func (t *Tables) SeesWholeRing() bool { return t.successors.complete || t.alone() }

// listedOwner returns the index of the first successor at or after id, or -1 if the list does not reach that far.
func (t *Tables) listedOwner(id ring.ID) int {
	return slices.IndexFunc(t.successors.peers, func(p *peer) bool { return id.Within(t.self.ID, p.ID) })
}

// Finger is an entry of the finger table: the owner of id + 2^(Index-1).
type Finger struct {
	Index int
	Addr  wire.Addr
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

// Range returns the keys that the node owns, if it knows of any (correction 3 in docs/protocol.md).
func (t *Tables) Range() (keys ring.Range, ok bool) {
	switch {
	case t.state != Member:
		return ring.Range{}, false
	case t.alone():
		return ring.Range{From: t.self.ID, To: t.self.ID}, true // the whole ring
	case t.predecessor.bounded:
		return ring.Range{From: t.predecessor.bound, To: t.self.ID}, true
	}
	return ring.Range{}, false
}

// Owns reports whether this node is the owner of id. A member that does not know its range owns only its own id.
func (t *Tables) Owns(id ring.ID) bool {
	if keys, ok := t.Range(); ok {
		return keys.Contains(id)
	}
	return t.state == Member && id == t.self.ID
}

// RoundTrip returns the mean round trip to another node, if it has been measured.
func (t *Tables) RoundTrip(id ring.ID) (mean time.Duration, ok bool) {
	if p := t.peers.byID[id]; p != nil {
		return p.roundTrip.mean, p.roundTrip.measured()
	}
	return 0, false
}

// Verified reports whether the node at addr has answered a request that we sent straight to it, and has not been held
// dead since. Its address is then taken to be real.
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

// PeersBefore returns, in ring order, the nodes between this one and limit that are
// best for passing something on: the successors, and the near pick or else the
// finger of each index. The first is the successor, even if it is suspect.
func (t *Tables) PeersBefore(limit ring.ID) []wire.Addr {
	var ahead []wire.Addr
	add := func(p *peer) {
		usable := p.health == alive || p == t.successor()
		if usable && p.ID.Between(t.self.ID, limit) {
			ahead = append(ahead, p.Addr)
		}
	}
	for _, p := range t.successors.peers {
		add(p)
	}
	for _, finger := range t.fingers.distinct {
		lastIndex := t.fingers.upTo(finger) - 1
		if pick := t.near.forFinger(lastIndex); pick != nil {
			add(pick)
		} else {
			add(finger)
		}
	}
	slices.SortFunc(ahead, func(a, b wire.Addr) int { return compareFrom(t.self.ID, a.ID, b.ID) })
	return slices.Compact(ahead)
}

// compareFrom orders two ids by their distance clockwise from origin.
func compareFrom(origin, a, b ring.ID) int { return a.Sub(origin).Compare(b.Sub(origin)) }

// eachRoutingPeer visits the peers that upkeep keeps current: the predecessor, the successors,
// the fingers and the near picks. One that is in several tables is visited several times.
func (t *Tables) eachRoutingPeer(visit func(*peer)) {
	for _, table := range [...][]*peer{{t.predecessor.peer}, t.successors.peers, t.fingers.distinct, t.near[:]} {
		for _, p := range table {
			if p != nil {
				visit(p)
			}
		}
	}
}

// eachInUse visits those, and the peers in the route cache.
func (t *Tables) eachInUse(visit func(*peer)) {
	t.eachRoutingPeer(visit)
	for _, p := range t.cache.peers {
		visit(p)
	}
}

// uses reports whether any table points to p.
func (t *Tables) uses(p *peer) bool {
	used := false
	t.eachInUse(func(q *peer) {
		if q == p {
			used = true
		}
	})
	return used
}
