package chord_test

import (
	"testing"
	"time"
)

func TestCorrection2NotifyAcceptsOnlyANearerPredecessor(t *testing.T) {
	w := usualWorld(t).settle()
	for _, step := range []struct{ from, want spot }{{15, 250}, {200, 250}, {5, 5}} {
		w.notify(step.from).send()
		w.run(100 * time.Millisecond)
		w.wantPredecessor(step.want)
	}
}

func TestCorrection2NotifyAcceptsAnyNodeOnceThePredecessorIsDead(t *testing.T) {
	w := withDeadPredecessor(t)
	w.notify(150).send()
	w.run(100 * time.Millisecond)
	w.wantPredecessor(150)
}

func TestCorrection11InitiatorIsInstalledOnlyWhenItAnswersAProbe(t *testing.T) {
	for name, claim := range map[string]func(*world, spot) *request{
		"join": (*world).joinOf, "notify": (*world).notify,
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).settle()
			w.silent[5] = true
			claim(w, 5).send()
			w.wantPredecessor(250)
			w.run(time.Minute)
			w.wantPredecessor(250)
			want(w, "probes of the silent initiator", len(w.probesOf(5)), 1)

			w.silent[5] = false
			claim(w, 5).send()
			w.run(100 * time.Millisecond)
			w.wantPredecessor(5)
		})
	}
}

func TestNotifyThatPassesOverThePredecessorHasItChecked(t *testing.T) {
	w := usualWorld(t).settle()
	w.notify(200).send()
	wantSpots(w, "messages", destinations(w.sent), 250)
}

func TestSlowNotifierDoesNotDisplaceANearerOne(t *testing.T) {
	w := usualWorld(t).settle()
	w.latency[2] = 40 * time.Millisecond
	w.notify(2).send()
	w.notifiedBy(5)
	w.run(100 * time.Millisecond)
	w.wantPredecessor(5)
}

func TestNodeIsNoCandidateForItsOwnPredecessor(t *testing.T) {
	w := withDeadPredecessor(t).afresh()
	w.notify(10).send()
	wantSpots(w, "messages", destinations(w.sent))
}
