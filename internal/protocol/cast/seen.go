package cast

import (
	"maps"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

const (
	// maxSeen bounds the messages remembered. At the bound new ones are refused,
	// since forgetting one early could deliver it twice.
	maxSeen     = 1 << 20
	sweepPeriod = 10 * time.Second
)

// seen is the messages delivered lately, each with the time to forget it.
type seen struct {
	env   *machine.Env
	until map[uint64]time.Duration
	sweep machine.Timer
}

func (s *seen) init(env *machine.Env) {
	s.env = env
	s.sweep.Do = func() {
		maps.DeleteFunc(s.until, func(_ uint64, until time.Duration) bool { return until <= env.Now })
		if len(s.until) == 0 {
			s.until = nil
		} else {
			env.After(&s.sweep, sweepPeriod)
		}
	}
}

func (s *seen) full() bool { return len(s.until) >= maxSeen }

func (s *seen) has(message uint64) bool {
	_, ok := s.until[message]
	return ok
}

func (s *seen) add(message uint64, until time.Duration) {
	if s.until == nil {
		s.until = map[uint64]time.Duration{}
	}
	s.until[message] = until
	s.env.Within(&s.sweep, sweepPeriod)
}
