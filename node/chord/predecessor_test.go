package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// withDeadPredecessor returns the usual world just as 250 is judged dead. The
// ring gives the node no help in finding another.
func withDeadPredecessor(t *testing.T) *world {
	w := usualWorld(t).settle()
	w.lose = routed
	w.kill(250)
	w.untilLost(250)
	w.wantPredecessor(nobody)
	return w
}

func TestCorrection3RangeIsHalfOpenAndUnknownIsNotAlone(t *testing.T) {
	w := usualWorld(t).settle()
	want(w, "owns its predecessor's id", w.node.Owns(spot(250).id()), false)
	want(w, "owns the id after it", w.node.Owns(spot(250).id().Next()), true)
	want(w, "owns its own id", w.node.Owns(w.self.id()), true)
	want(w, "owns the id after its own", w.node.Owns(w.self.id().Next()), false)

	newWorld(t, 10).start().findSucc(client, 100).wantAnswer(10)

	w = usualWorld(t)
	w.restarted = true
	w.join(200)
	want(w, "owns 5 with no predecessor", w.node.Owns(spot(5).id()), false)
}

func TestRangeOutlivesADeadPredecessor(t *testing.T) {
	w := withDeadPredecessor(t)
	w.findSucc(client, 5).wantAnswer(10)
	want(w, "owns the dead node's keys", w.node.Owns(spot(240).id()), false)
}

// notifiedBy returns once s has notified the node and been installed.
func (w *world) notifiedBy(s spot) {
	w.Helper()
	w.notify(s).send()
	w.run(oneExchange)
	w.wantPredecessor(s)
}

// withUnknownRange returns a member that has never had a predecessor, and that
// the ring gives no help in finding one.
func withUnknownRange(t *testing.T) *world {
	w := usualWorld(t)
	w.restarted = true
	w.lose = func(m *wire.Message) bool { return routed(m) && m.Type == wire.FindPred }
	return w.join(200)
}

func TestLeaverNeitherSeeksNorTakesAPredecessor(t *testing.T) {
	w := withDeadPredecessor(t)
	w.notify(200).send()
	w.startLeaving()
	w.afresh().notify(5).send()
	w.node.CheckPredecessor()
	wantSpots(w, "messages", destinations(w.sent))
	w.run(oneExchange)
	w.wantPredecessor(nobody)
}

func TestRangeChangesOnlyIfItsBoundMoves(t *testing.T) {
	for s, moved := range map[spot]bool{250: false, 200: true} {
		w := withDeadPredecessor(t).afresh()
		w.silent[s] = false
		w.notifiedBy(s)
		want(w, fmt.Sprint("range changed by ", s), w.saw(chord.RangeChanged), moved)
	}

	w := withUnknownRange(t).afresh()
	w.notifiedBy(0)
	want(w, "range changed by a first predecessor at id 0", w.saw(chord.RangeChanged), true)
}

func TestOnlyARangeThatGrowsInACalmRingIsAnnounced(t *testing.T) {
	for name, c := range map[string]struct {
		calm         time.Duration
		before, next spot
		announced    bool
	}{
		"first":              {calm: 40 * time.Second, next: 5, announced: true},
		"grown":              {calm: 40 * time.Second, before: 250, next: 200, announced: true},
		"shrunk":             {calm: 40 * time.Second, before: 250, next: 5},
		"too early to judge": {before: 250, next: 200},
	} {
		w := withUnknownRange(t)
		w.run(c.calm)
		if c.before != nobody {
			w.notifiedBy(c.before)
			w.seeOff(c.before)
		}
		w.afresh().notifiedBy(c.next)
		want(w, name+": announced", w.announcedItself(), c.announced)
	}
}

func TestNewPredecessorCountsAsAlive(t *testing.T) {
	w := usualWorld(t).settle()
	w.notifiedBy(5)
	w.findSucc(client, 5).wantAnswer(5)
}

func TestDeadPredecessorThatAJoinOffersIsLostAgain(t *testing.T) {
	w := usualWorld(t).join(200)
	w.findDead(250)
	w.afresh().node.Create()
	w.untilLost(250)
	w.wantPredecessor(nobody)
}

func TestLoneNodeTakesItsFirstPredecessorForItsSuccessor(t *testing.T) {
	w := newWorld(t, 10, 50).start()
	w.notifiedBy(50)
	w.wantSuccessors(50)
}
