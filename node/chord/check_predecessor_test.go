package chord_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCheckPredecessorAsksTheRingForAReplacement(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Kill(250)
	w.UntilLost(250)
	w.RunFor(5 * time.Second)
	w.WantPredecessor(200)
}

func TestSearchForAPredecessorRunsOnceAndYieldsToANearerNotifier(t *testing.T) {
	w := withDeadPredecessor(t).Afresh()
	w.Node.CheckPredecessor()
	w.Node.CheckPredecessor()
	ringtest.Want(w, "searches", len(w.Sent), 1)

	answer := ringtest.Response(wire.Pred, 200, w.Sent[0])
	notifiedBy(w, 5)
	w.Afresh().Node.Handle(answer)
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent))
}

func TestFailedSearchForAPredecessorNamesNoCandidate(t *testing.T) {
	w := withUnknownRange(t)
	w.RunFor(2 * w.Cfg.Timeouts.Lookup)
	ringtest.Want(w, "a message went to no address", slices.Contains(ringtest.Destinations(w.Sent), ringtest.Nobody), false)
}
