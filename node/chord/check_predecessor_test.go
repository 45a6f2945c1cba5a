package chord_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCheckPredecessorAsksTheRingForAReplacement(t *testing.T) {
	w := usualWorld(t).settle()
	w.kill(250)
	w.untilLost(250)
	w.run(5 * time.Second)
	w.wantPredecessor(200)
}

func TestSearchForAPredecessorRunsOnceAndYieldsToANearerNotifier(t *testing.T) {
	w := withDeadPredecessor(t).afresh()
	w.node.CheckPredecessor()
	w.node.CheckPredecessor()
	want(w, "searches", len(w.sent), 1)

	answer := response(wire.Pred, 200, w.sent[0])
	w.notifiedBy(5)
	w.afresh().node.Handle(answer)
	wantSpots(w, "messages", destinations(w.sent))
}

func TestFailedSearchForAPredecessorNamesNoCandidate(t *testing.T) {
	w := withUnknownRange(t)
	w.run(2 * w.cfg.Timeouts.Lookup)
	want(w, "a message went to no address", slices.Contains(destinations(w.sent), nobody), false)
}
