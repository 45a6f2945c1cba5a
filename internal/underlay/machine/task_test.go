package machine_test

import (
	"testing"
	"time"
)

func TestATaskBacksOffWhileItFailsAndRestsOnceItSucceeds(t *testing.T) {
	env, succeeds := newEnv(), false
	task := env.NewTask(time.Second, 10*time.Second, func(done func(bool)) { done(succeeds) })
	task.Trigger(3 * time.Second)
	wantWaits(t, env, 3, 1, 2, 4, 8, 10, 10)
	task.Trigger(time.Second)
	succeeds = true
	wantWaits(t, env, 1, 10)
	succeeds = false
	wantWaits(t, env, 10, 1)
}

func TestATriggerDuringARunStartsAnotherJustAfterIt(t *testing.T) {
	env := newEnv()
	var runs []func(bool)
	task := env.NewTask(time.Second, time.Hour, func(done func(bool)) { runs = append(runs, done) })
	for range 3 {
		task.Trigger(0)
		run(env, time.Minute)
	}
	if len(runs) != 1 {
		t.Fatalf("%d runs at once", len(runs))
	}
	runs[0](true)
	wantWaits(t, env, 0.125)
}
