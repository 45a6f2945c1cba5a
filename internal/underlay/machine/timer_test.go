package machine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestExpiredTimerObeysWhatHappensWhileItIsQueued(t *testing.T) {
	type (
		env   = machine.Env
		timer = machine.Timer
	)
	for _, c := range []struct {
		name      string
		meanwhile func(*env, *timer)
		want      []time.Duration
	}{
		{"nothing", func(*env, *timer) {}, []time.Duration{time.Second}},
		{"fired", func(_ *env, t *timer) { t.Fire() }, []time.Duration{time.Second}},
		{"stopped", (*env).Stop, nil},
		{"set again", func(e *env, t *timer) { e.After(t, time.Second) }, []time.Duration{2 * time.Second}},
		{"given a later bound", func(e *env, t *timer) { e.FireWithin(t, time.Second) }, []time.Duration{time.Second}},
	} {
		t.Run(c.name, func(t *testing.T) {
			e := newEnv()
			var fired []time.Duration
			queued := &timer{Do: func() { fired = append(fired, e.Now) }}
			e.After(queued, time.Second)
			e.Now = time.Second
			if e.Expired() != queued {
				t.Fatal("the timer did not expire")
			}

			c.meanwhile(e, queued)
			queued.Fire()
			run(e, time.Minute)
			if !slices.Equal(fired, c.want) || queued.Armed() {
				t.Errorf("fired at %v, armed %t; want %v and unarmed", fired, queued.Armed(), c.want)
			}
		})
	}
}

func TestWithinOnlyBringsATimerForward(t *testing.T) {
	env := newEnv()
	var timer machine.Timer
	for _, step := range []struct{ within, want time.Duration }{
		{5 * time.Second, 5 * time.Second},
		{9 * time.Second, 5 * time.Second},
		{2 * time.Second, 2 * time.Second},
	} {
		env.FireWithin(&timer, step.within)
		if at, _ := env.Deadline(); at != step.want {
			t.Errorf("after Within(%v) the deadline is %v, want %v", step.within, at, step.want)
		}
	}
}

func TestABoundInThePastDoesNotCostAnExpiredTimerItsTurn(t *testing.T) {
	env, fired := newEnv(), false
	env.After(&machine.Timer{Do: func() { fired = true }}, time.Second)
	env.Now = time.Second
	queued := env.Expired()
	env.FireWithin(queued, -time.Millisecond)
	queued.Fire()
	if !fired {
		t.Error("the timer was put off")
	}
}
