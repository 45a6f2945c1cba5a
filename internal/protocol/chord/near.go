package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// nearPicks stand beside the last rows of the finger table. Any node between a
// row's start and the next row's makes as much progress as the finger, so each
// pick is the nearest, in time, of the first few there.
type nearPicks [maxEagerRows]*peer

const (
	// successorsTimedAtOnce spreads the measuring of the list over several periods.
	successorsTimedAtOnce = 4
	// Under churn, a pick is gone before it has repaid a wide search.
	candidatesUnderChurn = 3
)

// pickNear chooses a row's pick anew, among its finger and that one's successors.
func (n *Node) pickNear(row int, finger *peer, successors []wire.Addr) {
	slot := row - (ring.Bits - maxEagerRows)
	if n.routing.Mode != config.Fast || slot < 0 {
		return
	}
	n.near[slot] = nil
	offer := func(p *peer) {
		if pick := n.near[slot]; p.health == alive && (pick == nil || p.roundTrip.mean < pick.roundTrip.mean) {
			n.near[slot] = n.peers.adopt(p)
		}
	}
	if n.churning() {
		successors = successors[:min(len(successors), candidatesUnderChurn)]
	}
	for _, addr := range append([]wire.Addr{finger.Addr}, successors...) {
		if addr.ID.Sub(n.self.ID).BitLen() != row+1 {
			return
		}
		if p := n.peers.get(addr); p.roundTrip.measured() {
			offer(p)
		} else {
			n.time(p, offer)
		}
	}
}

// timeSuccessors measures some of the successors that never were.
func (n *Node) timeSuccessors() {
	if n.routing.Mode != config.Fast || n.successors.complete || n.churning() {
		return
	}
	left := successorsTimedAtOnce
	for _, p := range n.successors.peers {
		if left > 0 && !p.roundTrip.measured() {
			left--
			n.time(p, func(*peer) {})
		}
	}
}

// time asks p once, for the sake of the round trip.
func (n *Node) time(p *peer, timed func(*peer)) {
	n.ask(&question{peer: p, done: func(reply *wire.Message) {
		if reply != nil && n.state == Member {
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
