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

func TestCorrection2NotifyAcceptsAnyNodeOnceThePredecessorIsDead(t *testing.T) {
	w := withDeadPredecessor(t)
	w.notify(150).send()
	w.run(100 * time.Millisecond)
	w.wantPredecessor(150)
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

func TestCheckPredecessorAsksTheRingForAReplacement(t *testing.T) {
	w := usualWorld(t).settle()
	w.kill(250)
	w.untilLost(250)
	w.run(5 * time.Second)
	w.wantPredecessor(200)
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
