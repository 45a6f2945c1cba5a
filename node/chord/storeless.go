package chord

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A peer that speaks only types 1 to 7 never has a store, and would link any two rings.
// So a peer with no store counts as being in the ring of its predecessor. It has only
// one, and so the nodes of two stores agree on which of them keeps it.

// maxStepsBack bounds the run of such peers through which a store is sought.
const maxStepsBack = 8

// ringStore returns the store of the ring that p is in, as far as that is known.
func (p *peer) ringStore() wire.StoreID { return cmp.Or(p.store, p.storeBehind) }

// shownStore returns the store that the answer to a probe shows. Another
// implementation may have copied the element from the probe.
func shownStore(reply *wire.Message) wire.StoreID {
	if levelOf(reply) != everyType {
		return wire.NoStore
	}
	return reply.Store
}

// findRing holds back the answer to q until it is known whose ring the peer is in, and then accepts it.
func (pr *prober) findRing(q *probe, reply *wire.Message) {
	t := pr.tables
	showsNone := shownStore(reply) == wire.NoStore && levelOf(reply) != olderRelease
	hasOtherPredecessor := reply.Found.ID != q.peer.ID && reply.Found.ID != t.self.ID
	if t.store == wire.NoStore || !showsNone || !hasOtherPredecessor {
		pr.accept(q, reply, wire.NoStore)
		return
	}
	if q.stepsBack == maxStepsBack {
		pr.accept(q, reply, q.peer.storeBehind)
		return
	}

	kept := new(wire.Message)
	kept.CopyFrom(reply)
	behind := t.peers.get(reply.Found)
	accept := func(*wire.Message) {
		store := wire.NoStore
		if pr.answeredLately(behind) {
			store = behind.ringStore()
		}
		pr.accept(q, kept, store)
	}
	silent := behind.health == dead && !t.keepsOut(behind)
	worthAsking := !silent && !pr.answeredLately(behind)
	if !worthAsking || !pr.sendForCaller(&probe{peer: behind, persistent: true, stepsBack: q.stepsBack + 1, done: accept}) {
		accept(nil)
	}
}

// holdsBack reports whether the answer to a probe has to wait until the sender's ring is known, and
// sees to that. A joiner that answered at once would be taken for a predecessor, even in another ring.
func (n *Node) holdsBack(request *wire.Message) bool {
	if n.state != Joining || n.store == wire.NoStore || request.Store != wire.NoStore {
		return false
	}
	sender := n.peers.get(request.Sender)
	if n.prober.answeredLately(sender) {
		return false
	}
	kept := new(wire.Message)
	kept.CopyFrom(request)
	n.prober.send(&probe{peer: sender, done: func(reply *wire.Message) {
		if reply != nil {
			n.answerProbe(kept)
		}
	}})
	return true
}

// watchIfRingOnly probes a finger that cannot refuse our lookups, as it may have gone over to another ring.
func (pr *prober) watchIfRingOnly(finger *peer) {
	if pr.tables.store != wire.NoStore && finger.level == ringOnly {
		pr.recheckLevel(finger)
	}
}
