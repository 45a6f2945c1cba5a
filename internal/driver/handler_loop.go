package driver

import (
	"math"
	"time"
)

// runHandler is the handler: the one goroutine that runs the protocol. Each step takes some events
// from the queues and timers (see package node/handler). With nothing to do, it sleeps until
// an event is queued or the next timer is due.
func (d *Driver) runHandler() {
	start := time.Now()
	alarm := newAlarm(d.Handler.Wake)
	defer alarm.timer.Stop()

	for d.Life.Err() == nil {
		now := time.Since(start)
		more := d.Handler.Step(now)
		d.shedder.admitIfCaughtUp()
		if more {
			continue
		}
		if deadline, ok := d.Handler.Env.Deadline(); ok {
			alarm.ringBy(deadline, now)
		}
		// The step may have used up the wake that shutDown sent, so look again before sleeping.
		if d.Life.Err() == nil {
			<-d.Handler.Ready()
		}
	}
}

// An alarm wakes the handler for its timers. Its times count from the handler's start.
type alarm struct {
	timer *time.Timer
	at    time.Duration
}

func newAlarm(wake func()) alarm {
	const never = time.Duration(math.MaxInt64)
	return alarm{timer: time.AfterFunc(never, wake), at: never}
}

// ringBy makes sure that the alarm rings no later than deadline. It leaves alone one that is set
// earlier: most deadlines are timeouts that get cancelled, and a needless wake is cheaper than a move.
func (a *alarm) ringBy(deadline, now time.Duration) {
	hasRung := a.at <= now
	if deadline < a.at || hasRung {
		a.at = deadline
		a.timer.Reset(deadline - now)
	}
}
