package cast

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestAMessageIsForgottenAtTheFirstSweepAfterItsTime(t *testing.T) {
	var env machine.Env
	var s seen
	s.init(&env)
	// Message i is to be remembered for a little less than i sweeps.
	for message := range uint64(3) {
		s.add(message+1, receipt{until: time.Duration(message+1)*sweepPeriod - time.Second})
	}
	for sweeps := range uint64(4) {
		env.Now = time.Duration(sweeps) * sweepPeriod
		for timer := env.Expired(); timer != nil; timer = env.Expired() {
			timer.Fire()
		}
		for message := uint64(1); message <= 3; message++ {
			if s.has(message) != (message > sweeps) {
				t.Errorf("after %d sweeps, message %d is remembered: %t", sweeps, message, s.has(message))
			}
		}
	}
	if at, ok := env.Deadline(); ok {
		t.Errorf("with nothing to forget, the node wakes at %v", at)
	}
}
