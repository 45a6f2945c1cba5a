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
	// censusWidth bounds the members that one census asks at once.
	censusWidth = 32
	// maxCensusNodes bounds the members that it hears of in all, as a liar may name ever more.
	maxCensusNodes = 1 << 16
)

// maxDistance is the greatest distance in a census: once round the ring.
var maxDistance = ring.ID{}.Prev()

// errRingTooLong ends a census that has heard of more than maxCensusNodes.
var errRingTooLong = errors.New("the ring has too many members to count them")

// Everyone is the number of nodes to want, for a census that is to go round the whole ring.
const Everyone = math.MaxInt

// A StorageNode is a member that can be a holder.
type StorageNode struct {
	Addr wire.Addr
	Role Role
}

// A Tally is the result of a census.
type Tally struct {
	// Nodes is the storage nodes that it found, nearest first.
	Nodes []StorageNode
	// wholeRing is set if the ring has no others.
	wholeRing bool
	// passedOver is set if some live member on the way stores no keys.
	passedOver bool
	// asked counts the members that it asked. A node repeats a costly census more rarely.
	asked int
}

// A census finds the storage nodes that are nearest to an id, in one direction.
//
// The ring's tables do not say which members store keys, and any number in a row may not: diskless
// nodes, and peers that speak only the ring protocol. So a census asks each member whether it
// stores keys, and who its neighbours are. A successor list names the next nodes to ask, many at once. A
// predecessor shows a newcomer that no list has yet. A node counts only once all the nearer ones
// have answered or been found dead, so the result has no gap.
//
// Each member goes through three stages: enqueue puts it in the queue, ask sends it the two questions, and
// countAnswered moves it to the tally. advance drives all that, and runs again after each answer.
type census struct {
	placement *Placement
	host      *shared.Host
	// start is the id from which it sets out. A member with just that id comes last, once round the ring.
	start    ring.ID
	backward bool
	// It ends once it has found the wanted number of storage nodes, and has gone at least minDistance.
	wanted      int
	minDistance ring.ID
	// met, if set, is told of each storage node as soon as that has answered.
	met  func(wire.Addr)
	done func(Tally, error)

	// queue is the members that are known and not yet counted, nearest first.
	queue []*respondent
	// known has every member that has ever been in the queue.
	known map[ring.ID]bool
	// mapped is the parts of the ring in which every member is known.
	mapped arcs.Set
	// reach is the distance to which a backward census has leapt. It stays 0 in a forward one.
	reach ring.ID
	// asking counts the members that have been asked, and have yet to answer.
	asking int
	// lookingUp is set while a lookup on the ring is under way.
	lookingUp bool
	ended     bool
	tally     Tally
}

// A respondent is a member in a census's queue.
type respondent struct {
	wire.Addr
	asked bool
	// openQuestions counts those that have neither been answered nor failed.
	openQuestions int
	dead          bool
	role          Role
}

// answered reports whether the member has been asked, and nothing more is to come of that.
func (r *respondent) answered() bool { return r.asked && r.openQuestions == 0 }

// Census finds the first storage nodes from the owner of id on: as many as are wanted, or all that there are.
// met, if not nil, is told of each as soon as it has answered. After cancel, done is not called.
func (p *Placement) Census(id ring.ID, wanted int, met func(wire.Addr), done func(Tally, error)) (cancel func()) {
	c := p.censusFrom(id, wanted, done)
	c.met = met
	return func() { c.ended = true }
}

// censusFrom returns a forward census whose first id is id. It begins only once
// the present event has been handled, so the caller can still set its fields.
func (p *Placement) censusFrom(id ring.ID, wanted int, done func(Tally, error)) *census {
	c := &census{
		placement: p,
		host:      p.host,
		start:     id.Prev(),
		wanted:    wanted,
		done:      done,
		known:     map[ring.ID]bool{},
	}
	c.advanceSoon()
	return c
}

// censusAfter finds the storage nodes after this one: all in its successor list, and at least the wanted number.
func (p *Placement) censusAfter(wanted int, done func(Tally, error)) {
	self := p.host.Env.Self
	c := p.censusFrom(self.ID.Next(), wanted, done) // so its start is this node's id
	c.minDistance = c.distance(p.lastSuccessor().ID)
	c.askNeighbours(self, c.advanceSoon)
}

// censusBefore finds the first storage node before this one.
func (p *Placement) censusBefore(done func(Tally, error)) {
	self := p.host.Env.Self
	c := p.censusFrom(self.ID.Next(), 1, done) // so its start is this node's id
	c.backward = true
	c.askNeighbours(self, c.advanceSoon)
}

// lastSuccessor returns the end of the node's successor list, or the node itself if it is alone.
func (p *Placement) lastSuccessor() wire.Addr {
	nodes := p.host.Chord.AppendSuccessors([]wire.Addr{p.host.Env.Self})
	return nodes[len(nodes)-1]
}

// end calls done with the tally so far, unless the census has ended or been cancelled.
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

// distance returns how far an id is from the start, in the census's direction.
// It is 0 for the id next to the start, and maxDistance for the start itself.
func (c *census) distance(id ring.ID) ring.ID {
	if c.backward {
		return c.start.Sub(id).Prev()
	}
	return id.Sub(c.start).Prev()
}

// mappedUpTo reports whether every member between the start and id is known. For the start itself, that is the whole ring.
func (c *census) mappedUpTo(id ring.ID) bool {
	way := ring.Range{From: c.start, To: id}
	if c.backward {
		way = ring.Range{From: id, To: c.start}
	}
	return c.mapped.Covers(arcs.Of(way))
}

// withinLeap reports whether a member is nearer than the point to which a backward census has leapt.
func (c *census) withinLeap(r *respondent) bool { return c.distance(r.ID).Less(c.reach) }

// advanceSoon has advance run once the present event has been handled. An answer may
// come at once, and must not change the queue while advance is going through it.
func (c *census) advanceSoon() { c.host.Env.Defer(c.advance) }

// advance counts the members that have answered, and then ends the census or asks further ones.
func (c *census) advance() {
	if c.ended {
		return
	}
	enough := c.countAnswered()
	c.tally.wholeRing = len(c.queue) == 0 && c.mappedUpTo(c.start)
	if enough || c.tally.wholeRing {
		c.end(nil)
		return
	}
	if len(c.known) > maxCensusNodes {
		c.end(errRingTooLong)
		return
	}
	c.askNearest()
	if !c.lookingUp {
		c.lookUpIfNeeded()
	}
}

// lookUpIfNeeded uses a lookup on the ring to find members that no answer has named. A backward census does that to leap
// further back. A forward one does it when it has nobody left to ask, as at its start or behind a node that gave no list.
// A backward one that has nobody left to ask, and no leap to make, fails.
func (c *census) lookUpIfNeeded() {
	stuck := c.asking == 0
	switch {
	case c.backward && c.mustLeap():
		c.leap()
	case c.backward && stuck:
		c.end(rpc.Busy) // no answer covers some gap: the ring has yet to close it, or a question has failed
	case stuck:
		c.lookUp(c.firstUnmapped())
	}
}

// countAnswered takes members off the head of the queue, as long as they have answered and no gap lies before them.
// It adds the storage nodes among them to the tally, and reports whether that is now complete.
func (c *census) countAnswered() (enough bool) {
	for len(c.queue) > 0 {
		r := c.queue[0]
		if !r.answered() || !c.mappedUpTo(r.ID) {
			break
		}
		c.queue = c.queue[1:]
		if r.role.Stores {
			c.tally.Nodes = append(c.tally.Nodes, StorageNode{Addr: r.Addr, Role: r.role})
		} else if !r.dead {
			c.tally.passedOver = true
		}
		farEnough := !c.distance(r.ID).Less(c.minDistance)
		if farEnough && len(c.tally.Nodes) >= c.wanted {
			return true
		}
	}
	return false
}

// askNearest asks the members in the queue that have not been asked, up to censusWidth at once. It stops at the
// first unmapped gap, as the census may end before that, except within the stretch that the census has leapt over.
func (c *census) askNearest() {
	for _, r := range c.queue {
		if r.asked {
			continue
		}
		worthAsking := c.withinLeap(r) || c.mappedUpTo(r.ID)
		if !worthAsking || c.asking == censusWidth {
			return
		}
		c.ask(r)
	}
}

// ask sends a member both questions at once: who its neighbours are, and what its role is.
func (c *census) ask(r *respondent) {
	const questions = 2
	r.asked = true
	r.openQuestions = questions
	c.asking++
	c.tally.asked++
	questionEnded := func() {
		r.openQuestions--
		if r.openQuestions == 0 {
			c.asking--
		}
		c.advanceSoon()
	}
	c.askNeighbours(r.Addr, questionEnded)
	c.placement.askRole(r.Addr, func(theirs Role, err error) {
		if !c.ended {
			c.hearRole(r, theirs, err)
		}
		questionEnded()
	})
}

// hearRole takes a member's role, or the failure of asking for it. Any failure but its death ends the census.
func (c *census) hearRole(r *respondent, theirs Role, err error) {
	r.role = theirs
	switch {
	case errors.Is(err, rpc.ErrGone):
		r.dead = true
	case err != nil:
		c.end(err) // it is not known to be dead and may be a holder, so the census cannot pass over it
	case theirs.Stores && c.met != nil:
		c.met(r.Addr)
	}
}

// askNeighbours asks a member for its predecessor and successors, and learns them. It learns nothing if the member is
// silent, or this node is too busy to ask, but calls done all the same. Other lists, or a lookup, may then lead past it.
func (c *census) askNeighbours(node wire.Addr, done func()) {
	c.host.Chord.Neighbours(node, func(a chord.Answer) {
		// The answer may come at once, while askNearest is going through the queue.
		c.host.Env.Defer(func() {
			if a.Err == nil {
				c.learnNeighbours(node, a.Found, a.Successors)
			}
			done()
		})
	})
}

// learnNeighbours queues a member and its neighbours, and takes its word that there are no others between them.
func (c *census) learnNeighbours(node, predecessor wire.Addr, successors []wire.Addr) {
	c.enqueue(node)
	if hasPredecessor := predecessor != node; hasPredecessor { // one that has none names itself
		c.enqueue(predecessor)
		c.markMapped(predecessor.ID, node.ID)
	}
	for _, successor := range successors {
		c.enqueue(successor)
	}
	switch {
	case len(successors) > 0:
		c.markMapped(node.ID, successors[len(successors)-1].ID)
	case node == c.host.Env.Self:
		// This node is alone, so it is the whole ring. Another that says so is not believed: it may just have restarted.
		c.mapped = arcs.Whole()
	}
}

// markMapped notes that every member after from, up to to, is known.
func (c *census) markMapped(from, to ring.ID) {
	c.mapped = c.mapped.Union(arcs.Of(ring.Range{From: from, To: to}))
}

// enqueue puts a member in its place in the queue, unless the census has heard of it before.
func (c *census) enqueue(node wire.Addr) {
	if c.known[node.ID] {
		return
	}
	c.known[node.ID] = true
	at, _ := slices.BinarySearchFunc(c.queue, c.distance(node.ID), func(r *respondent, distance ring.ID) int {
		return c.distance(r.ID).Compare(distance)
	})
	c.queue = slices.Insert(c.queue, at, &respondent{Addr: node})
}

// firstUnmapped returns the nearest id that a forward census has not mapped.
func (c *census) firstUnmapped() ring.ID {
	firstID := c.start.Next()
	if !c.mapped.Contains(firstID) {
		return firstID
	}
	nearest := c.start // no id is further away
	for _, gap := range arcs.Whole().Without(c.mapped).Ranges() {
		gapStart := gap.From.Next()
		if c.distance(gapStart).Less(c.distance(nearest)) {
			nearest = gapStart
		}
	}
	return nearest
}

// mustLeap reports whether a backward census has counted all the members within its reach, and can still reach further.
func (c *census) mustLeap() bool {
	if c.reach == maxDistance {
		return false
	}
	return len(c.queue) == 0 || !c.withinLeap(c.queue[0])
}

// leap doubles the reach of a backward census, and looks up the member there. A node names only one predecessor, so it
// is quicker to begin further back, and to come forward from there by successor lists.
func (c *census) leap() {
	doubled := c.reach.Add(c.reach)
	switch {
	case c.reach == ring.ID{}: // the first leap is as long as this node's successor list
		c.reach = c.placement.lastSuccessor().ID.Sub(c.start).Prev()
	case doubled.Less(c.reach): // the sum has wrapped, so it would go more than once round the ring
		c.reach = maxDistance
	default:
		c.reach = doubled
	}
	c.lookUp(c.start.Sub(c.reach))
}

// lookUp finds the owner of id and queues it. That also shows that no other member lies between the two.
// If the lookup fails, so does the census.
func (c *census) lookUp(id ring.ID) {
	c.lookingUp = true
	c.host.Chord.Lookup(id, func(a chord.Answer) {
		if a.Err != nil {
			c.end(a.Err)
			return
		}
		c.lookingUp = false
		c.enqueue(a.Found)
		c.markMapped(id.Prev(), a.Found.ID)
		c.advanceSoon()
	})
}
