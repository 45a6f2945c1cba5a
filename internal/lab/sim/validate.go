package sim

import (
	"fmt"
	"time"
)

// Validate returns an error that starts with the name of the flag at fault.
func (s Scenario) Validate() error {
	const year = 365 * 24 * time.Hour
	for _, err := range []error{
		within("nodes", s.Nodes, 1, 100_000),
		within("lookups", s.Lookups, 0, 10_000_000),
		within("warm-up", s.WarmUp, 0, 100_000),
		within("join-within", s.JoinWithin, 0, year),
		within("partition", s.Partition, 0, year),
		within("duration", s.Duration, time.Second, year),
		within("reorder", s.Reordering, 0, time.Minute),
		within("fail", s.Fail, 0, 1),
		within("loss", s.Loss, 0, 1),
		within("duplicate", s.Duplication, 0, 1),
		within("churn", s.Churn, 0, 1000),
	} {
		if err != nil {
			return err
		}
	}
	if s.MedianUptime != 0 {
		return within("median-uptime", s.MedianUptime, time.Second, year)
	}
	return nil
}

func within[T int | float64 | time.Duration](name string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s: %v is not from %v to %v", name, value, least, most)
}
