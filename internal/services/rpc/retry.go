package rpc

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// Most failures pass once the ring has repaired itself, so the pauses between attempts follow timeouts.update.
// The first retry is at once. Each later pause is longer by one part in pauseSteps of that period, up to half of it.
const pauseSteps = 32

// Retry paces the attempts of one operation.
type Retry struct {
	// Deadline is the time from which no attempt begins.
	Deadline time.Duration
	attempts int
}

// Again takes the error of an operation's last attempt, and calls attempt after a pause
// that grows. It reports false instead if the error is nil or not Transient, or the time would be up.
func (e *Endpoint) Again(r *Retry, err error, attempt func()) bool {
	period := e.cfg.Timeouts.Update
	pause := min(period*time.Duration(r.attempts)/pauseSteps, period/2)
	pause = e.env.Jitter(pause)
	r.attempts++
	if !Transient(err) || e.env.Now+pause >= r.Deadline {
		return false
	}
	e.env.After(&machine.Timer{Do: attempt}, pause)
	return true
}
