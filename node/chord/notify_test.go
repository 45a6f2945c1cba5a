package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestCorrection2NotifyAcceptsOnlyANearerPredecessor(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	for _, step := range []struct{ from, want ringtest.Spot }{{15, 250}, {200, 250}, {5, 5}} {
		w.Notify(step.from).Send()
		w.RunFor(100 * time.Millisecond)
		w.WantPredecessor(step.want)
	}
}

func TestCorrection2NotifyAcceptsAnyNodeOnceThePredecessorIsDead(t *testing.T) {
	w := withDeadPredecessor(t)
	w.Notify(150).Send()
	w.RunFor(100 * time.Millisecond)
	w.WantPredecessor(150)
}

func TestCorrection11InitiatorIsInstalledOnlyWhenItAnswersAProbe(t *testing.T) {
	for name, claim := range map[string]func(*ringtest.World, ringtest.Spot) *ringtest.Request{
		"join": (*ringtest.World).JoinOf, "notify": (*ringtest.World).Notify,
	} {
		t.Run(name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Settle()
			w.Silent[5] = true
			claim(w, 5).Send()
			w.WantPredecessor(250)
			w.RunFor(time.Minute)
			w.WantPredecessor(250)
			ringtest.Want(w, "probes of the silent initiator", len(w.ProbesOf(5)), 1)

			w.Silent[5] = false
			claim(w, 5).Send()
			w.RunFor(100 * time.Millisecond)
			w.WantPredecessor(5)
		})
	}
}

func TestNotifyThatPassesOverThePredecessorHasItChecked(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Notify(200).Send()
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent), 250)
}

func TestSlowNotifierDoesNotDisplaceANearerOne(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Latency[2] = 40 * time.Millisecond
	w.Notify(2).Send()
	notifiedBy(w, 5)
	w.RunFor(100 * time.Millisecond)
	w.WantPredecessor(5)
}

func TestNodeIsNoCandidateForItsOwnPredecessor(t *testing.T) {
	w := withDeadPredecessor(t).Afresh()
	w.Notify(10).Send()
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent))
}
