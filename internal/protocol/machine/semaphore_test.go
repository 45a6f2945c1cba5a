package machine_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

func TestASemaphoreAdmitsInTurnAndTheOversizedAlone(t *testing.T) {
	s := machine.Semaphore{Limit: 10}
	var admitted []func()
	for _, size := range []int64{4, 6, 20, 1, 1} {
		s.Acquire(size, func(release func()) { admitted = append(admitted, release) })
	}
	for released, want := range []int{2, 2, 3, 5} {
		if len(admitted) != want {
			t.Fatalf("after %d releases %d are admitted, want %d", released, len(admitted), want)
		}
		admitted[released]()
	}
}
