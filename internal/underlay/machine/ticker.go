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

// Start runs the ticker at its fastest pace, beginning about one period from now, or sooner if a run is due sooner.
func (t *Ticker) Start() {
	t.period = t.fastest
	t.env.FireWithin(&t.timer, t.env.Jitter(t.fastest))
}

// StartSlow runs the ticker at its slowest pace, beginning at a random moment in the second half of a period.
func (t *Ticker) StartSlow() {
	t.period = t.slowest
	half := t.slowest / 2
	upToHalf := time.Duration(t.env.Rand.Int64N(int64(half) + 1))
	t.env.After(&t.timer, half+upToHalf)
}

// SpeedUp returns a running ticker to its fastest pace.
func (t *Ticker) SpeedUp() {
	if t.timer.Armed() {
		t.Start()
	}
}

// Stop ends the ticker until it is started again.
func (t *Ticker) Stop() { t.env.Stop(&t.timer) }
