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

// A receipt says when to forget a message, and whether a subscriber has taken it.
type receipt struct {
	until time.Duration
	heard bool
}

// seen is the messages delivered lately.
type seen struct {
	env      *machine.Env
	receipts map[uint64]receipt
	sweep    machine.Timer
}

func (s *seen) init(env *machine.Env) {
	s.env = env
	s.sweep.Do = func() {
		maps.DeleteFunc(s.receipts, func(_ uint64, r receipt) bool { return r.until <= env.Now })
		if len(s.receipts) == 0 {
			s.receipts = nil
		} else {
			env.After(&s.sweep, sweepPeriod)
		}
	}
}

func (s *seen) full() bool { return len(s.receipts) >= maxSeen }

func (s *seen) has(message uint64) bool {
	_, ok := s.receipts[message]
	return ok
}

func (s *seen) heard(message uint64) bool { return s.receipts[message].heard }

func (s *seen) add(message uint64, r receipt) {
	if s.receipts == nil {
		s.receipts = map[uint64]receipt{}
	}
	s.receipts[message] = r
	s.env.Within(&s.sweep, sweepPeriod)
}
