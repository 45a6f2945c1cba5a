package machine

import "time"

// Chore is periodic work that slows down while nothing changes: each wait is
// half as long again as the last, up to a ceiling, until Hurry is called.
type Chore struct {
	env                      *Env
	timer                    Timer
	period, fastest, slowest time.Duration
}

// NewChore returns a stopped chore.
func (e *Env) NewChore(fastest, slowest time.Duration, work func()) *Chore {
	c := &Chore{env: e, period: fastest, fastest: fastest, slowest: max(fastest, slowest)}
	c.timer.Do = func() {
		c.period = min(c.period+c.period/2, c.slowest)
		e.After(&c.timer, e.Jitter(c.period))
		work()
	}
	return c
}

// Start runs the chore at its fastest pace, beginning one period from now.
func (c *Chore) Start() {
	c.period = c.fastest
	c.env.Within(&c.timer, c.env.Jitter(c.fastest))
}

// StartSlow runs the chore at its slowest pace, beginning at a random moment.
func (c *Chore) StartSlow() {
	c.period = c.slowest
	c.env.After(&c.timer, c.slowest/2+time.Duration(c.env.Rand.Int64N(int64(c.slowest/2)+1)))
}

// Hurry returns a running chore to its fastest pace.
func (c *Chore) Hurry() {
	if c.timer.Armed() {
		c.Start()
	}
}

// Stop ends the chore until it is started again.
func (c *Chore) Stop() { c.env.Stop(&c.timer) }
