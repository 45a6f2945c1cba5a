package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// withDeadPredecessor returns the usual world just as 250 is judged dead. The
// ring gives the node no help in finding another.
func withDeadPredecessor(t *testing.T) *ringtest.World {
	w := ringtest.UsualWorld(t).Settle()
	w.Lose = ringtest.Routed
	w.Kill(250)
	w.UntilLost(250)
	w.WantPredecessor(ringtest.Nobody)
	return w
}

func TestCorrection3RangeIsHalfOpenAndUnknownIsNotAlone(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	ringtest.Want(w, "owns its predecessor's id", w.Node.Owns(ringtest.Spot(250).ID()), false)
	ringtest.Want(w, "owns the id after it", w.Node.Owns(ringtest.Spot(250).ID().Next()), true)
	ringtest.Want(w, "owns its own id", w.Node.Owns(w.Self.ID()), true)
	ringtest.Want(w, "owns the id after its own", w.Node.Owns(w.Self.ID().Next()), false)

	ringtest.NewWorld(t, 10).Start().FindSucc(ringtest.Client, 100).WantAnswer(10)

	w = ringtest.UsualWorld(t)
	w.Restarted = true
	w.Join(200)
	ringtest.Want(w, "owns 5 with no predecessor", w.Node.Owns(ringtest.Spot(5).ID()), false)
}

func TestRangeOutlivesADeadPredecessor(t *testing.T) {
	w := withDeadPredecessor(t)
	w.FindSucc(ringtest.Client, 5).WantAnswer(10)
	ringtest.Want(w, "owns the dead node's keys", w.Node.Owns(ringtest.Spot(240).ID()), false)
}

// notifiedBy returns once s has notified the node and been installed.
func notifiedBy(w *ringtest.World, s ringtest.Spot) {
	w.Helper()
	w.Notify(s).Send()
	w.RunFor(ringtest.OneExchange)
	w.WantPredecessor(s)
}

// withUnknownRange returns a member that has never had a predecessor, and that
// the ring gives no help in finding one.
func withUnknownRange(t *testing.T) *ringtest.World {
	w := ringtest.UsualWorld(t)
	w.Restarted = true
	w.Lose = func(m *wire.Message) bool { return ringtest.Routed(m) && m.Type == wire.FindPred }
	return w.Join(200)
}

func TestLeaverNeitherSeeksNorTakesAPredecessor(t *testing.T) {
	w := withDeadPredecessor(t)
	w.Notify(200).Send()
	w.StartLeaving()
	w.Afresh().Notify(5).Send()
	w.Node.CheckPredecessor()
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent))
	w.RunFor(ringtest.OneExchange)
	w.WantPredecessor(ringtest.Nobody)
}

func TestRangeChangesOnlyIfItsBoundMoves(t *testing.T) {
	for s, moved := range map[ringtest.Spot]bool{250: false, 200: true} {
		w := withDeadPredecessor(t).Afresh()
		w.Silent[s] = false
		notifiedBy(w, s)
		ringtest.Want(w, fmt.Sprint("range changed by ", s), w.Saw(chord.RangeChanged), moved)
	}

	w := withUnknownRange(t).Afresh()
	notifiedBy(w, 0)
	ringtest.Want(w, "range changed by a first predecessor at id 0", w.Saw(chord.RangeChanged), true)
}

func TestOnlyARangeThatGrowsInACalmRingIsAnnounced(t *testing.T) {
	for name, c := range map[string]struct {
		calm         time.Duration
		before, next ringtest.Spot
		announced    bool
	}{
		"first":              {calm: 40 * time.Second, next: 5, announced: true},
		"grown":              {calm: 40 * time.Second, before: 250, next: 200, announced: true},
		"shrunk":             {calm: 40 * time.Second, before: 250, next: 5},
		"too early to judge": {before: 250, next: 200},
	} {
		w := withUnknownRange(t)
		w.RunFor(c.calm)
		if c.before != ringtest.Nobody {
			notifiedBy(w, c.before)
			w.SeeOff(c.before)
		}
		notifiedBy(w.Afresh(), c.next)
		ringtest.Want(w, name+": announced", announcedItself(w), c.announced)
	}
}

func TestNewPredecessorCountsAsAlive(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	notifiedBy(w, 5)
	w.FindSucc(ringtest.Client, 5).WantAnswer(5)
}

func TestDeadPredecessorThatAJoinOffersIsLostAgain(t *testing.T) {
	w := ringtest.UsualWorld(t).Join(200)
	w.FindDead(250)
	w.Afresh().Node.Create()
	w.UntilLost(250)
	w.WantPredecessor(ringtest.Nobody)
}

func TestLoneNodeTakesItsFirstPredecessorForItsSuccessor(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 50).Start()
	notifiedBy(w, 50)
	w.WantSuccessors(50)
}
