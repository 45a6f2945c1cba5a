package machine

import "time"

// A Ticker runs periodic work, and slows down while nothing changes: each wait is
// half as long again as the last, up to a ceiling, until SpeedUp is called.
type Ticker struct {
	env                      *Env
	timer                    Timer
	period, fastest, slowest time.Duration
}

// NewTicker returns a stopped ticker.
func (e *Env) NewTicker(fastest, slowest time.Duration, work func()) *Ticker {
	t := &Ticker{env: e, period: fastest, fastest: fastest, slowest: max(fastest, slowest)}
	t.timer.Do = func() {
		t.period = min(t.period+t.period/2, t.slowest)
		e.After(&t.timer, e.Jitter(t.period))
		work()
	}
	return t
}

// Start runs the ticker at its fastest pace, beginning one period from now.
func (t *Ticker) Start() {
	t.period = t.fastest
	t.env.Within(&t.timer, t.env.Jitter(t.fastest))
}

// StartSlow runs the ticker at its slowest pace, beginning at a random moment.
func (t *Ticker) StartSlow() {
	t.period = t.slowest
	t.env.After(&t.timer, t.slowest/2+time.Duration(t.env.Rand.Int64N(int64(t.slowest/2)+1)))
}

// SpeedUp returns a running ticker to its fastest pace.
func (t *Ticker) SpeedUp() {
	if t.timer.Armed() {
		t.Start()
	}
}

// Stop ends the ticker until it is started again.
func (t *Ticker) Stop() { t.env.Stop(&t.timer) }

// Task is background work that takes a while and may fail. One run goes at a
// time: soon after Trigger, again after a failure with a pause that doubles, and
// otherwise once a period.
type Task struct {
	env            *Env
	timer          Timer
	least, period  time.Duration
	pause          time.Duration
	running, again bool
}

// NewTask returns a task that rests until it is triggered. Work calls done once.
func (e *Env) NewTask(leastPause, period time.Duration, work func(done func(ok bool))) *Task {
	t := &Task{env: e, least: min(leastPause, period), period: period}
	t.timer.Do = func() {
		t.running, t.again = true, false
		work(t.ended)
	}
	return t
}

// Trigger has a run begin within d, or just after the present one.
func (t *Task) Trigger(d time.Duration) {
	t.pause = 0
	t.again = t.running
	if !t.running {
		t.env.Within(&t.timer, d)
	}
}

func (t *Task) ended(ok bool) {
	t.running = false
	switch {
	case t.again:
		t.env.After(&t.timer, t.least/8)
	case ok:
		t.pause = 0
		t.env.After(&t.timer, t.env.Jitter(t.period))
	default:
		t.pause = min(max(2*t.pause, t.least), t.period)
		t.env.After(&t.timer, t.env.Jitter(t.pause))
	}
}
