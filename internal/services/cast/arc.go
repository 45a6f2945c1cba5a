package cast

import (
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// bulkFanOut bounds the whole copies that one node sends of a payload that is over a
// datagram. Children pass it on as it arrives, so the deeper tree costs little.
const bulkFanOut = 3

// ageInTree is the age of a broadcast that the tree brings. Its calls carry none, so it counts as just begun.
const ageInTree time.Duration = 0

// An arc is this node's part in one broadcast. The node must get its own copy,
// pass the message to all members between itself and limit, and report how that went.
// A striped payload is one that is too large for the tree's calls, and that a swarm spreads instead.
type arc struct {
	tree     *tree
	head     *head
	limit    ring.ID
	deadline time.Duration
	// request is the parent's. It is nil at the sender.
	request *rpc.Request
	// payload goes with the call to each child. It is empty if the message is striped.
	payload rpc.Payload
	// held is the striped copy that the arc keeps on offer, if any.
	held *Copy

	report Report
	// open counts the tasks that are not finished: each branch, and one of this node's own.
	open int
	// done is given the report when the last of them has finished. It is not called once refusedParent is true.
	done func(Report)
}

// receiveFromParent takes a payload that comes with the parent's request. Unless
// that is to be striped, it passes it on to the children while it still arrives.
func (a *arc) receiveFromParent() {
	if hasChildren := len(a.tree.chord.PeersBefore(a.limit)) > 0; hasChildren {
		a.request.Ack() // the result must wait for their reports
	}
	a.request.Stream(func(arriving rpc.Payload) {
		if !a.head.striped() {
			a.split(arriving)
		}
	}, a.payloadArrived)
}

// payloadArrived checks and delivers the payload of the parent's request, or else refuses that request. One that
// is large enough for stripes comes this way only from a sender that is no member. This node is then the
// first member to have it, and calls its children only now that it has the stripes for them.
func (a *arc) payloadArrived(p rpc.Payload) {
	h := a.head
	gate := a.tree.gate
	keeper := a.tree.keeper
	body := bodyOf(p)
	if !body.matches(h) {
		gate.reject(a.request, rpc.BadSignature)
		return
	}
	if gate.stale(h) {
		gate.reject(a.request, rpc.Stale)
		return
	}
	if h.striped() {
		keeper.take(h, body, ageInTree, dealsStripes)
		a.hold(keeper.find(h.key))
		a.split(p)
	} else {
		keeper.take(h, body, ageInTree, dealsNoStripes)
	}
	a.countSelf(true)
}

// receiveBySwarm passes the head of a striped message on at once, and has its swarm fetch the payload.
func (a *arc) receiveBySwarm() {
	own, refusal := a.tree.keeper.findOrDownload(a.head, ageInTree)
	if refusal != rpc.OK {
		a.request.Refuse(refusal)
		return
	}
	a.request.Ack()
	if own != nil && a.hasRoomToHold(own) {
		a.hold(own)
	}
	a.split(rpc.Payload{})
	if own == nil { // it was delivered here, and has left the log
		a.countSelf(true)
		return
	}
	own.swarm.Suggest(a.request.From)
	a.awaitCopy(own)
}

// awaitCopy counts this node when its download ends, or at the deadline if that is sooner.
func (a *arc) awaitCopy(own *Copy) {
	env := a.tree.env
	late := &machine.Timer{Do: func() { a.countSelf(false) }}
	env.After(late, a.deadline-env.Now)
	own.await(func(whole bool) {
		if late.Armed() { // otherwise it has fired, and has counted this node
			env.Stop(late)
			a.countSelf(whole)
		}
	})
}

// countSelf adds this node to the report, as reached or missed, and so finishes the node's own task.
func (a *arc) countSelf(reached bool) {
	if reached {
		a.report.Reached++
	} else {
		a.report.Missed++
	}
	if a.tree.gate.seen.heard(a.head.key) {
		a.report.Listeners++
	}
	a.finishOne()
}

// hasRoomToHold reports whether holding a copy keeps all arcs within max_in_flight. The first member to have a
// payload does not ask, as it has the only copy. Any other may do without, as the arc's nodes can fetch elsewhere.
func (a *arc) hasRoomToHold(own *Copy) bool {
	return a.tree.heldBytes+int64(own.Size()) <= a.tree.cfg.MaxInFlight
}

// hold keeps a striped copy on offer until the arc is done or the copy expires, even
// if it leaves the log meanwhile. It does nothing for nil, or a copy that is not striped.
func (a *arc) hold(own *Copy) {
	if own == nil || own.swarm == nil {
		return
	}
	a.held = own
	a.tree.heldBytes += int64(own.Size())
	own.swarm.Hold()
}

// finishOne ends one of the open tasks. After the last it releases the copy, and gives the report.
func (a *arc) finishOne() {
	a.open--
	if a.open > 0 {
		return
	}
	if a.held != nil {
		a.tree.heldBytes -= int64(a.held.Size())
		a.held.swarm.Release()
	}
	a.done(a.report)
}

// refusedParent reports whether this node has refused its parent's request, because its own copy failed after it
// had called its children. The parent then calls again or has the next node take over, and needs no report.
// It serves only while a task is open: until the last has finished, any answer is a refusal.
func (a *arc) refusedParent() bool { return a.request != nil && a.request.Answered() }

// split cuts the arc at the node's children, and calls each with the
// branch up to the next. The calls carry the payload, unless the message is striped.
func (a *arc) split(payload rpc.Payload) {
	if !a.head.striped() {
		a.payload = payload
	}
	children := a.pickChildren()
	a.open += len(children)
	for i, child := range children {
		limit := a.limit
		if i+1 < len(children) {
			limit = children[i+1].ID
		}
		b := &branch{arc: a, limit: limit, retry: rpc.Retry{Deadline: a.deadline}}
		b.call(child)
	}
}

// pickChildren returns the nodes at which to cut the arc, in ring order. Those are all that
// the tables offer, or at most bulkFanOut if each would cost an upload of over a datagram.
func (a *arc) pickChildren() []wire.Addr {
	known := a.tree.chord.PeersBefore(a.limit)
	callsAreSmall := a.head.size <= wire.MaxDatagram || a.head.striped()
	if callsAreSmall || len(known) <= bulkFanOut {
		return known
	}
	return pickEvenlySpaced(known, a.tree.env.Self.ID, a.limit)
}

// pickEvenlySpaced returns at most bulkFanOut of the nodes, in their order: the first, which must be there and be
// the successor, and those that cut the arc from self to limit into the most even parts.
func pickEvenlySpaced(nodes []wire.Addr, self, limit ring.ID) []wire.Addr {
	// If limit is self, the arc is the whole ring. Prev makes its length almost 1, and not 0.
	length := limit.Sub(self).Prev().Fraction()
	picked := []wire.Addr{nodes[0]}
	for cut := 1; cut < bulkFanOut; cut++ {
		picked = append(picked, nearestTo(nodes, self, length*float64(cut)/bulkFanOut))
	}
	var kept []wire.Addr
	for _, node := range nodes { // one that was picked twice is kept once
		if slices.Contains(picked, node) {
			kept = append(kept, node)
		}
	}
	return kept
}

// nearestTo returns the node whose distance from self, as a fraction of the ring, is nearest to the wanted one.
func nearestTo(nodes []wire.Addr, self ring.ID, wanted float64) wire.Addr {
	miss := func(node wire.Addr) float64 { return math.Abs(node.ID.Sub(self).Fraction() - wanted) }
	best := nodes[0]
	for _, node := range nodes {
		if miss(node) < miss(best) {
			best = node
		}
	}
	return best
}
