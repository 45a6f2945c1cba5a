package placement

import (
	"errors"
	"math"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// censusWidth bounds the nodes that one census asks at once.
	censusWidth = 32
	// maxCensusNodes bounds those that it asks in all, as a liar may name ever more.
	maxCensusNodes = 1 << 16
)

// lastID is the greatest distance.
var lastID = ring.ID{}.Prev()

// errRingTooLong ends a census that has met maxCensusNodes.
var errRingTooLong = errors.New("the ring has too many members to count them")

// Everyone has a census go round the whole ring.
const Everyone = math.MaxInt

// A StorageNode is a member that can be a holder.
type StorageNode struct {
	Addr wire.Addr
	Role Role
}

// A Tally is the result of a census.
type Tally struct {
	// Nodes is nearest first.
	Nodes []StorageNode
	// wholeRing is set if there are no others.
	wholeRing bool
	// passedOver is set if some live member on the way stores no keys.
	passedOver bool
	asked      int
}

// A census finds the storage nodes that are nearest to an id, in one direction.
//
// The ring's tables do not say which members store keys, and any number in a row may not: diskless
// nodes, and peers that speak only the ring protocol. So a census asks each member whether it
// stores keys, and who its neighbours are. A successor list names the next nodes to ask, many at once. A
// predecessor shows a newcomer that no list has yet. A node counts only once all the nearer ones
// have answered or been found dead, so the result has no gap.
type census struct {
	placement *Placement
	host      *shared.Host
	// start is the id next to which it begins.
	start    ring.ID
	backward bool
	// It ends once it has wanted storage nodes, and has gone at least the distance minimum.
	wanted  int
	minimum ring.ID
	// met, if set, is told of each storage node as soon as that has answered.
	met  func(wire.Addr)
	done func(Tally, error)

	// queue is the members that are known and not yet counted, nearest first.
	queue []*respondent
	known map[ring.ID]bool
	// mapped is the ids among which every member is known.
	mapped arcs.Set
	// reach is the distance to which a backward census has leapt.
	reach     ring.ID
	asking    int
	lookingUp bool
	ended     bool
	tally     Tally
}

// A respondent is one member's place in a census.
type respondent struct {
	wire.Addr
	asked bool
	// open counts the questions that it has yet to answer.
	open int
	dead bool
	role Role
}

func (r *respondent) answered() bool { return r.asked && r.open == 0 }

// Census finds the first storage nodes from the owner of id on: as many as are wanted, or all.
// met, if not nil, is told of each as soon as it has answered. After cancel, done is not called.
func (p *Placement) Census(id ring.ID, wanted int, met func(wire.Addr), done func(Tally, error)) (cancel func()) {
	c := p.censusFrom(id, wanted, done)
	c.met = met
	return func() { c.ended = true }
}

func (p *Placement) censusFrom(id ring.ID, wanted int, done func(Tally, error)) *census {
	c := &census{placement: p, host: p.host, start: id.Prev(), wanted: wanted, done: done, known: map[ring.ID]bool{}}
	c.advanceSoon()
	return c
}

// censusAfter finds the storage nodes after this one: all in its successor list, and at least the wanted number.
func (p *Placement) censusAfter(wanted int, done func(Tally, error)) {
	self := p.host.Env.Self
	c := p.censusFrom(self.ID.Next(), wanted, done)
	c.minimum = c.distance(p.lastSuccessor().ID)
	c.askNeighbours(self, c.advanceSoon)
}

// censusBefore finds the first storage node before this one.
func (p *Placement) censusBefore(done func(Tally, error)) {
	self := p.host.Env.Self
	c := p.censusFrom(self.ID.Next(), 1, done)
	c.backward = true
	c.askNeighbours(self, c.advanceSoon)
}

// lastSuccessor is the node itself if it is alone.
func (p *Placement) lastSuccessor() wire.Addr {
	nodes := p.host.Chord.AppendSuccessors([]wire.Addr{p.host.Env.Self})
	return nodes[len(nodes)-1]
}

func (c *census) end(err error) {
	if c.ended {
		return
	}
	c.ended = true
	// A newcomer may have been heard of only after a node beyond it was counted.
	slices.SortFunc(c.tally.Nodes, func(a, b StorageNode) int {
		return c.distance(a.Addr.ID).Compare(c.distance(b.Addr.ID))
	})
	c.done(c.tally, err)
}

// distance is 0 for the id next to the start, and greatest for the start itself.
func (c *census) distance(id ring.ID) ring.ID {
	if c.backward {
		return c.start.Sub(id).Prev()
	}
	return id.Sub(c.start).Prev()
}

// mappedUpTo reports whether every member between the start and id is known.
func (c *census) mappedUpTo(id ring.ID) bool {
	way := ring.Range{From: c.start, To: id}
	if c.backward {
		way = ring.Range{From: id, To: c.start}
	}
	return c.mapped.Covers(arcs.Of(way))
}

// advanceSoon keeps an answer that comes at once from changing the queue while advance goes through it.
func (c *census) advanceSoon() { c.host.Env.Defer(c.advance) }

func (c *census) advance() {
	if c.ended {
		return
	}
	enough := c.countAnswered()
	c.tally.wholeRing = len(c.queue) == 0 && c.mappedUpTo(c.start)
	switch {
	case enough, c.tally.wholeRing:
		c.end(nil)
		return
	case len(c.known) > maxCensusNodes:
		c.end(errRingTooLong)
		return
	}
	c.askNearest()
	stuck := c.asking == 0
	switch {
	case c.lookingUp:
	case c.backward && c.mustLeap():
		c.leap()
	case stuck && c.backward:
		c.end(rpc.Busy) // the ring has yet to close a gap
	case stuck:
		c.lookUp(c.firstUnmapped())
	}
}

// countAnswered moves nodes from the head of the queue to the tally, and reports whether that is complete.
func (c *census) countAnswered() (enough bool) {
	for len(c.queue) > 0 && c.queue[0].answered() && c.mappedUpTo(c.queue[0].ID) {
		r := c.queue[0]
		c.queue = c.queue[1:]
		if r.role.Stores {
			c.tally.Nodes = append(c.tally.Nodes, StorageNode{Addr: r.Addr, Role: r.role})
		}
		if !r.dead && !r.role.Stores {
			c.tally.passedOver = true
		}
		farEnough := !c.distance(r.ID).Less(c.minimum)
		if farEnough && len(c.tally.Nodes) >= c.wanted {
			return true
		}
	}
	return false
}

// askNearest leaves the nodes beyond a gap for later, as the census may never get there.
func (c *census) askNearest() {
	for _, r := range c.queue {
		if r.asked {
			continue
		}
		inReach := c.distance(r.ID).Less(c.reach) || c.mappedUpTo(r.ID)
		if !inReach || c.asking == censusWidth {
			return
		}
		c.ask(r)
	}
}

func (c *census) ask(r *respondent) {
	r.asked = true
	r.open = 2
	c.asking++
	c.tally.asked++
	answered := func() {
		r.open--
		if r.open == 0 {
			c.asking--
		}
		c.advanceSoon()
	}
	c.askNeighbours(r.Addr, answered)
	c.placement.askRole(r.Addr, func(theirs Role, err error) {
		switch {
		case c.ended:
		case errors.Is(err, rpc.ErrGone):
			r.dead = true
		case err != nil:
			c.end(err) // it is alive, and may be a holder
		case theirs.Stores && c.met != nil:
			c.met(r.Addr)
		}
		r.role = theirs
		answered()
	})
}

// askNeighbours learns nothing from a node that is silent. Other nodes' lists, or a lookup, then lead past it.
func (c *census) askNeighbours(node wire.Addr, done func()) {
	c.host.Chord.Neighbours(node, func(a chord.Answer) {
		c.host.Env.Defer(func() {
			if a.Err == nil {
				c.learnNeighbours(node, a.Found, a.Successors)
			}
			done()
		})
	})
}

func (c *census) learnNeighbours(node, predecessor wire.Addr, successors []wire.Addr) {
	c.learn(node)
	if predecessor != node {
		c.learn(predecessor)
		c.markMapped(predecessor.ID, node.ID)
	}
	for _, successor := range successors {
		c.learn(successor)
	}
	switch {
	case len(successors) > 0:
		c.markMapped(node.ID, successors[len(successors)-1].ID)
	case node == c.host.Env.Self: // another node that is alone may just have restarted
		c.mapped = arcs.Whole()
	}
}

func (c *census) markMapped(from, to ring.ID) {
	c.mapped = c.mapped.Union(arcs.Of(ring.Range{From: from, To: to}))
}

func (c *census) learn(node wire.Addr) {
	if c.known[node.ID] {
		return
	}
	c.known[node.ID] = true
	at, _ := slices.BinarySearchFunc(c.queue, c.distance(node.ID), func(r *respondent, distance ring.ID) int {
		return c.distance(r.ID).Compare(distance)
	})
	c.queue = slices.Insert(c.queue, at, &respondent{Addr: node})
}

// firstUnmapped returns the id at which a forward census is stuck.
func (c *census) firstUnmapped() ring.ID {
	first := c.start
	for _, gap := range arcs.Whole().Without(c.mapped).Ranges() {
		id := gap.From.Next()
		if gap.Contains(c.start.Next()) {
			id = c.start.Next()
		}
		if c.distance(id).Less(c.distance(first)) {
			first = id
		}
	}
	return first
}

// mustLeap reports whether a backward census has counted all the nodes within its reach.
func (c *census) mustLeap() bool {
	if c.reach == lastID {
		return false
	}
	return len(c.queue) == 0 || !c.distance(c.queue[0].ID).Less(c.reach)
}

// leap doubles the reach of a backward census. A node names only one predecessor, so it is
// quicker to begin further back, and to come forward from there by successor lists.
func (c *census) leap() {
	listSpan := c.placement.lastSuccessor().ID.Sub(c.start).Prev()
	doubled := c.reach.Add(c.reach)
	switch {
	case doubled.Less(c.reach): // it would go round the ring
		c.reach = lastID
	case c.reach == ring.ID{}:
		c.reach = listSpan
	default:
		c.reach = doubled
	}
	c.lookUp(c.start.Sub(c.reach))
}

// lookUp learns of the owner of id, and so that no member lies between the two.
func (c *census) lookUp(id ring.ID) {
	c.lookingUp = true
	c.host.Chord.Lookup(id, func(a chord.Answer) {
		if a.Err != nil {
			c.end(a.Err)
			return
		}
		c.lookingUp = false
		c.learn(a.Found)
		c.markMapped(id.Prev(), a.Found.ID)
		c.advanceSoon()
	})
}
