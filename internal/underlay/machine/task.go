package machine

import "time"

// A run that follows another at once waits for one part in rerunDivisor of the least pause, so that triggers collect.
const rerunDivisor = 8

// Task is background work that takes a while and may fail. One run goes at a
// time: soon after Trigger, again after a failure with a pause that doubles, and
// otherwise once a period.
type Task struct {
	env        *Env
	timer      Timer
	leastPause time.Duration
	period     time.Duration
	// pause is the wait after the last failure, and 0 once a run has succeeded.
	pause   time.Duration
	running bool
	// again is set if the task was triggered during the present run, which may have missed the cause.
	again bool
}

// NewTask returns a task that rests until it is triggered. Work calls done once.
func (e *Env) NewTask(leastPause, period time.Duration, work func(done func(ok bool))) *Task {
	t := &Task{env: e, leastPause: min(leastPause, period), period: period}
	t.timer.Do = func() {
		t.running = true
		t.again = false
		work(t.ended)
	}
	return t
}

// Trigger has a run begin within d or, if one is under way, just after that whatever d is. The pause after a failure
// starts again from the least.
func (t *Task) Trigger(d time.Duration) {
	t.pause = 0
	t.again = t.running
	if !t.running {
		t.env.FireWithin(&t.timer, d)
	}
}

func (t *Task) ended(ok bool) {
	t.running = false
	switch {
	case t.again:
		t.env.After(&t.timer, t.leastPause/rerunDivisor)
	case ok:
		t.pause = 0
		t.env.After(&t.timer, t.env.Jitter(t.period))
	default:
		t.pause = min(max(2*t.pause, t.leastPause), t.period)
		t.env.After(&t.timer, t.env.Jitter(t.pause))
	}
}
