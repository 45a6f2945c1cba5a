package calls

import (
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

// ErrUnfinished says that a node has stopped waiting for its application.
var ErrUnfinished = errors.New("timeouts.handover has passed")

const (
	// linger outlasts the lease of every slot. A call that comes in one meanwhile is refused, and
	// goes on to the next owner. If it met silence, its outcome would be unknown.
	linger = lease + lease/2
	// drainPeriod is how often a leaving node looks whether it may stop.
	drainPeriod = 10 * time.Millisecond
)

// departure is what a leaving node waits for.
type departure struct {
	holds   int
	quietAt time.Duration
	timer   machine.Timer
}

// Hold has Drain wait until release is called, which must be once. Until then a
// node that is leaving still serves the calls that name it.
func (s *Server) Hold() (release func()) {
	s.departure.holds++
	return func() { s.departure.holds-- }
}

// used notes that a caller's lease on a slot begins now.
func (s *Server) used(r *rpc.Request) {
	if r.From != s.Env.Self {
		s.departure.quietAt = s.Env.Now + linger
	}
}

// Drain calls done once a node that has begun to leave may stop, perhaps at once.
func (s *Server) Drain(done func(error)) {
	limit := s.Config.Timeouts.Handover
	d, deadline := &s.departure, s.Env.Now+limit
	d.timer.Do = func() {
		switch awaited := s.awaited(); {
		case s.Env.Now < deadline && (awaited != "" || s.Env.Now < d.quietAt):
			s.Env.After(&d.timer, drainPeriod)
		case awaited != "":
			done(fmt.Errorf("%w, and %s", ErrUnfinished, awaited))
		default:
			done(nil)
		}
	}
	d.timer.Do()
}

// awaited says what would be cut off if the node stopped now.
func (s *Server) awaited() string {
	switch {
	case s.departure.holds > 0:
		return "the application has not finished moving its state"
	case s.inAll > 0:
		return "a handler is still running"
	}
	for _, sl := range s.slots {
		if sl.request != nil && sl.request.Pending() {
			return "a call's payload is still on its way"
		}
	}
	return ""
}
