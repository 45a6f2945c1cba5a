package machine_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// wantWaits checks the waits before the next runs of the only ticker, in
// seconds, allowing for jitter.
func wantWaits(t *testing.T, env *machine.Env, seconds ...float64) {
	t.Helper()
	for i, s := range seconds {
		at, ok := env.Deadline()
		wait, want := at-env.Now, time.Duration(s*float64(time.Second))
		if !ok || (wait-want).Abs() > want/10+time.Millisecond {
			t.Fatalf("wait %d is %v (set: %t), want about %v", i+1, wait, ok, want)
		}
		run(env, wait)
	}
}

func TestTickerSlowsToItsCeilingUntilSpedUped(t *testing.T) {
	env := newEnv()
	ticker := env.NewTicker(time.Second, 4*time.Second, func() {})
	ticker.Start()
	wantWaits(t, env, 1, 1.5, 2.25, 3.375, 4, 4)
	ticker.SpeedUp()
	wantWaits(t, env, 1, 1.5)
}

func TestConstantHurryingDoesNotPostponeATicker(t *testing.T) {
	env, runs := newEnv(), 0
	ticker := env.NewTicker(time.Second, 4*time.Second, func() { runs++ })
	ticker.Start()
	for range 100 {
		run(env, 100*time.Millisecond)
		ticker.SpeedUp()
	}
	if runs < 8 || runs > 11 {
		t.Errorf("%d runs in 10 s, want about 10", runs)
	}
}

func TestStoppedTickerStaysStoppedUntilStarted(t *testing.T) {
	env, runs := newEnv(), 0
	var ticker *machine.Ticker
	ticker = env.NewTicker(time.Second, 4*time.Second, func() {
		runs++
		ticker.Stop()
	})
	for want := range 3 {
		ticker.SpeedUp()
		run(env, time.Minute)
		if runs != want {
			t.Fatalf("%d runs after %d starts", runs, want)
		}
		ticker.Start()
	}
}
