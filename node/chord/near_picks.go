// Any node between a finger's start and the next finger's makes about as much progress as the finger
// itself. So the fast mode keeps a near pick beside each of its last fingers: the one that answers
// soonest, among the finger and its first successors. This is proximity neighbour selection.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

const (
	// successorsMeasuredAtOnce spreads the measuring of the list over several periods.
	successorsMeasuredAtOnce = 4
	// candidatesUnderChurn narrows the search, as a pick is then gone before it has repaid a wide one.
	candidatesUnderChurn = 3
)

// nearPicks holds the pick, or nil, for each finger from firstEagerFinger on.
type nearPicks [eagerFingers]*peer

// forFinger returns the pick beside finger i, or nil.
func (picks *nearPicks) forFinger(i int) *peer {
	if i < firstEagerFinger {
		return nil
	}
	return picks[i-firstEagerFinger]
}

func (picks *nearPicks) drop(p *peer) {
	for i, pick := range picks {
		if pick == p {
			picks[i] = nil
		}
	}
}

// proximity chooses the near picks, and measures the round trips by which the fast mode routes.
type proximity struct {
	tables *Tables
	prober *prober
	// enabled is set in the fast mode.
	enabled bool
}

// pick chooses anew among finger i and that one's successors.
func (x *proximity) pick(i int, finger *peer, successors []wire.Addr) {
	if !x.enabled || i < firstEagerFinger {
		return
	}
	slot := i - firstEagerFinger
	x.tables.near[slot] = nil
	if x.tables.churning() && len(successors) > candidatesUnderChurn {
		successors = successors[:candidatesUnderChurn]
	}
	for _, addr := range append([]wire.Addr{finger.Addr}, successors...) {
		// Finger i's span is the distances from 2^i up to 2^(i+1), which have i+1 bits.
		if inSpan := addr.ID.Sub(x.tables.self.ID).BitLen() == i+1; !inSpan {
			return
		}
		if p := x.tables.peers.get(addr); p.roundTrip.measured() {
			x.offer(slot, p)
		} else {
			x.measure(p, func() { x.offer(slot, p) })
		}
	}
}

// offer makes p the pick in a slot, if it is faster than the one there.
func (x *proximity) offer(slot int, p *peer) {
	current := x.tables.near[slot]
	faster := current == nil || p.roundTrip.mean < current.roundTrip.mean
	if p.health == alive && faster {
		x.tables.near[slot] = x.tables.peers.intern(p)
	}
}

// measureSuccessors measures a few of the successors that never were. That does not pay
// under churn, nor in a ring so small that every request goes straight to its owner.
func (x *proximity) measureSuccessors() {
	if !x.enabled || x.tables.successors.complete || x.tables.churning() {
		return
	}
	asked := 0
	for _, p := range x.tables.successors.peers {
		if asked < successorsMeasuredAtOnce && !p.roundTrip.measured() {
			asked++
			x.measure(p, func() {})
		}
	}
}

// measure probes p once, for the sake of the round trip. It calls measured if p answers while we are a member.
func (x *proximity) measure(p *peer, measured func()) {
	x.prober.send(&probe{peer: p, done: func(reply *wire.Message) {
		if reply != nil && x.tables.state == Member {
			measured()
		}
	}})
}
