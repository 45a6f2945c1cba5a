package cast

import (
	"maps"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

const (
	// maxSeen bounds the messages remembered. At the bound new ones are refused,
	// since forgetting one early could deliver it twice.
	maxSeen = 1 << 20
	// sweepPeriod is how often the messages whose time has passed are forgotten.
	sweepPeriod = 10 * time.Second
)

// A receipt says when to forget a message, and whether a subscriber has taken it.
type receipt struct {
	until time.Duration
	heard bool
}

// seen is the messages that this node has delivered or broadcast lately, so that it delivers none twice.
type seen struct {
	env *machine.Env
	// receipts has one for each message, by its key. It is nil while there are none.
	receipts map[uint64]receipt
	// sweep runs forgetExpired, while there are receipts.
	sweep machine.Timer
}

func (s *seen) init(env *machine.Env) {
	s.env = env
	s.sweep.Do = s.forgetExpired
}

// forgetExpired drops the receipts whose time has passed.
func (s *seen) forgetExpired() {
	maps.DeleteFunc(s.receipts, func(_ uint64, r receipt) bool { return r.until <= s.env.Now })
	if len(s.receipts) == 0 {
		s.receipts = nil // a map does not shrink, so this frees what a burst has taken
	} else {
		s.env.After(&s.sweep, sweepPeriod)
	}
}

func (s *seen) full() bool { return len(s.receipts) >= maxSeen }

func (s *seen) has(key uint64) bool {
	_, ok := s.receipts[key]
	return ok
}

// heard reports whether a message has been delivered, and a subscriber has taken it.
func (s *seen) heard(key uint64) bool { return s.receipts[key].heard }

// add remembers a message until the first sweep after the receipt's time, and sees that a sweep is due.
func (s *seen) add(key uint64, r receipt) {
	if s.receipts == nil {
		s.receipts = map[uint64]receipt{}
	}
	s.receipts[key] = r
	s.env.FireWithin(&s.sweep, sweepPeriod)
}
