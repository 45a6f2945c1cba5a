package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// nearPicks stand beside the last fingers. Any node between a finger's start and
// the next one's makes as much progress as the finger, so each pick is the
// nearest, in time, of the first few there.
type nearPicks [eagerFingers]*peer

const (
	// successorsTimedAtOnce spreads the measuring of the list over several periods.
	successorsTimedAtOnce = 4
	// Under churn, a pick is gone before it has repaid a wide search.
	candidatesUnderChurn = 3
)

// proximity is proximity neighbour selection, which only the fast mode does.
type proximity struct {
	tables  *Tables
	prober  *prober
	enabled bool
}

// pick chooses anew among finger i and that one's successors.
func (x *proximity) pick(i int, finger *peer, successors []wire.Addr) {
	slot := i - firstEagerFinger
	if !x.enabled || slot < 0 {
		return
	}
	x.tables.near[slot] = nil
	offer := func(p *peer) {
		if pick := x.tables.near[slot]; p.health == alive && (pick == nil || p.roundTrip.mean < pick.roundTrip.mean) {
			x.tables.near[slot] = x.tables.peers.adopt(p)
		}
	}
	if x.tables.churning() {
		successors = successors[:min(len(successors), candidatesUnderChurn)]
	}
	for _, addr := range append([]wire.Addr{finger.Addr}, successors...) {
		if addr.ID.Sub(x.tables.self.ID).BitLen() != i+1 {
			return
		}
		if p := x.tables.peers.get(addr); p.roundTrip.measured() {
			offer(p)
		} else {
			x.time(p, offer)
		}
	}
}

// timeSuccessors measures some of the successors that never were.
func (x *proximity) timeSuccessors() {
	if !x.enabled || x.tables.successors.complete || x.tables.churning() {
		return
	}
	left := successorsTimedAtOnce
	for _, p := range x.tables.successors.peers {
		if left > 0 && !p.roundTrip.measured() {
			left--
			x.time(p, func(*peer) {})
		}
	}
}

// time asks p once, for the sake of the round trip.
func (x *proximity) time(p *peer, timed func(*peer)) {
	x.prober.send(&probe{peer: p, done: func(reply *wire.Message) {
		if reply != nil && x.tables.state == Member {
			timed(p)
		}
	}})
}

func (picks *nearPicks) drop(p *peer) {
	for i, pick := range picks {
		if pick == p {
			picks[i] = nil
		}
	}
}
