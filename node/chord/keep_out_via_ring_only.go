// A ring-only peer, which speaks only types 1 to 7, never has a store, and would link any two rings.
// So the doorkeeper counts a peer with no store as being in the ring of its predecessor. It has
// only one, and so the nodes of two stores agree on which of them keeps it.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// maxStepsBack bounds the run of such peers through which a store is sought.
const maxStepsBack = 8

// shownStore returns the store that the answer to a probe shows. Only this release's
// counts, since another implementation may have copied the element from the probe.
func shownStore(reply *wire.Message) wire.StoreID {
	if levelOf(reply) != everyType {
		return wire.NoStore
	}
	return reply.Store
}

// ringIsUnclear reports whether we have a store, and only p's predecessor can tell whether p's ring has another.
func (d *doorkeeper) ringIsUnclear(p *peer, reply *wire.Message) bool {
	showsNoStore := shownStore(reply) == wire.NoStore && levelOf(reply) != olderRelease
	hasOtherPredecessor := reply.Found.ID != p.ID && reply.Found.ID != d.tables.self.ID
	return d.tables.store != wire.NoStore && showsNoStore && hasOtherPredecessor
}

// findRing ends q once the peer's predecessor has shown its ring's store, or has failed to.
// That answer is vetted in turn, so the question passes back until it meets a store.
func (d *doorkeeper) findRing(q *probe, reply *wire.Message) {
	if q.stepsBack == maxStepsBack {
		d.endProbe(q, reply, q.peer.storeBehind) // ask no further, and keep what was known
		return
	}
	kept := new(wire.Message)
	kept.CopyFrom(reply)
	behind := d.tables.peers.get(reply.Found)
	end := func(*wire.Message) {
		if behind.credentialsFresh(d.env.Now) {
			d.endProbe(q, kept, behind.ringStore())
		} else {
			d.endProbe(q, kept, wire.NoStore)
		}
	}

	silent := behind.health == dead && !d.tables.keepsOut(behind)
	if silent || behind.credentialsFresh(d.env.Now) {
		end(nil)
		return
	}
	sent := d.prober.sendForCaller(&probe{peer: behind, persistent: true, stepsBack: q.stepsBack + 1, done: end})
	if !sent {
		end(nil)
	}
}

// mustVetSenderFirst reports whether the answer to a probe has to wait until the sender's ring is known.
// A joiner that answered at once would be taken for a predecessor, even in another ring.
func (d *doorkeeper) mustVetSenderFirst(m *wire.Message) bool {
	joinsWithStore := d.tables.state == Joining && d.tables.store != wire.NoStore
	if !joinsWithStore || m.Store != wire.NoStore {
		return false
	}
	return !d.tables.peers.get(m.Sender).credentialsFresh(d.env.Now)
}

// vetSender probes the sender of m once. If that answers and may share the ring, vetSender calls next with a copy of m.
func (d *doorkeeper) vetSender(m *wire.Message, next func(*wire.Message)) {
	kept := new(wire.Message)
	kept.CopyFrom(m)
	d.prober.send(&probe{peer: d.tables.peers.get(m.Sender), done: func(reply *wire.Message) {
		if reply != nil {
			next(kept)
		}
	}})
}

// watchIfRingOnly probes a finger that cannot refuse our lookups, as it may have gone over to another ring.
func (d *doorkeeper) watchIfRingOnly(finger *peer) {
	if d.tables.store != wire.NoStore && finger.level == ringOnly {
		d.prober.recheckCredentials(finger)
	}
}
