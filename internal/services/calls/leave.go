package calls

import (
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// ErrUnfinished says that a node has stopped waiting for its application.
var ErrUnfinished = errors.New("timeouts.handover has passed")

const (
	// linger is how long a leaving node stays after a slot's last use, which outlasts the caller's reuse of it. A call
	// that comes in the slot meanwhile is refused, and goes on to the next owner. If it met silence, its outcome
	// would be unknown.
	linger = reuseTime + reuseTime/2
	// drainPeriod is how often a leaving node looks whether it may stop.
	drainPeriod = 10 * time.Millisecond
)

// departure is what a leaving node waits for, besides the calls that it is serving.
type departure struct {
	// holds counts the calls of Hold that have not been released. Drain waits for it to be 0.
	holds int
	// quietAt is the time from which no caller will use one of its slots here again.
	quietAt time.Duration
	// timer repeats Drain's check.
	timer machine.Timer
}

// Hold has Drain wait until release is called, which must be once. Until then a
// node that is leaving still serves the calls that name it.
func (s *Server) Hold() (release func()) {
	s.departure.holds++
	return func() { s.departure.holds-- }
}

// expectReuse notes that the caller of a request may send another call in the same slot, for reuseTime
// from now. So it keeps Drain from finishing for linger, unless the caller is the node itself.
func (s *Server) expectReuse(r *rpc.Request) {
	if r.From != s.env.Self {
		s.departure.quietAt = s.env.Now + linger
	}
}

// Drain calls done once a node that has begun to leave may stop, perhaps at once.
// After timeouts.handover it waits no longer, and done gets ErrUnfinished if work is cut off.
func (s *Server) Drain(done func(error)) {
	deadline := s.env.Now + s.cfg.Timeouts.Handover
	check := func() {
		unfinished := s.unfinishedWork()
		worthWaiting := unfinished != "" || s.env.Now < s.departure.quietAt
		switch {
		case worthWaiting && s.env.Now < deadline:
			s.env.After(&s.departure.timer, drainPeriod)
		case unfinished != "":
			done(fmt.Errorf("%w, and %s", ErrUnfinished, unfinished))
		default:
			done(nil)
		}
	}
	s.departure.timer.Do = check
	check()
}

// unfinishedWork says what would be cut off if the node stopped now. It returns "" if nothing would.
func (s *Server) unfinishedWork() string {
	switch {
	case s.departure.holds > 0:
		return "the application has not finished moving its state"
	case s.running.inAll > 0:
		return "a handler is still running"
	case s.slots.anyPending():
		return "a call's payload is still on its way"
	}
	return ""
}
