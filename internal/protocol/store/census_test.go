package store_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Crashes hide the leader at 141 from both sides: no living node names it or its neighbours yet.
// The leader at 113 answers, and must not pass for the nearest.
func TestABackwardCensusCountsNoLeaderBeyondAGap(t *testing.T) {
	w := newSparseRing(t, 113, 141, 200)
	for _, position := range []int{114, 120, 126, 132, 150} {
		w.at(position).Crash()
	}
	n := w.at(200)
	begin(n, n.Engine.Store.LeaderBefore).ends(rpc.Busy)
}

// A node that has just restarted gives no successors, which does not show that the ring ends there.
// Its predecessor leads the census to the leader at 235, and a crash keeps it from going further back.
func TestACensusGoesOnPastNodesThatGiveNoSuccessors(t *testing.T) {
	w := newSparseRing(t, 100, 235)
	n := w.at(120)
	w.hideSuccessors(n, w.at(6), w.at(12), w.at(18), w.at(24))
	w.at(228).Crash()

	census := begin(n, func(done func([]wire.Addr, error)) { n.Engine.Store.LeaderFrom(idAt(5), done) })
	equal(w, "the leaders", fmt.Sprint(census.ends(nil)), fmt.Sprint([]wire.Addr{w.at(100).Addr}))
}

// hideSuccessors empties the successor lists that some nodes send to an asker.
func (w *world) hideSuccessors(asker *node, senders ...*node) {
	w.Intercept = func(p sim.Packet) bool {
		fromSender := slices.ContainsFunc(senders, func(n *node) bool { return n.Host == p.From })
		if !fromSender || p.To != asker.Host {
			return false
		}
		var decoder wire.Decoder
		var encoder wire.Encoder
		equal(w, "the datagram's fault", decoder.Reset(p.Data), nil)
		p.Data = []byte{wire.Plain}
		for decoder.More() {
			var m wire.Message
			equal(w, "the message's fault", decoder.Next(&m), nil)
			m.Successors = nil
			p.Data = encoder.Append(p.Data, &m)
		}
		w.After(w.Delay(p.From, p.To), func() { w.Deliver(p) })
		return true
	}
}
