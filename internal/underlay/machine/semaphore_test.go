package machine_test

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// A queue asks a semaphore for sizes, and notes the order in which they are admitted.
type queue struct {
	t        *testing.T
	permits  []*machine.Permit
	admitted []int
}

func newQueue(t *testing.T, limit int64, sizes ...int64) *queue {
	q, s := &queue{t: t}, &machine.Semaphore{Limit: limit}
	for i, size := range sizes {
		q.permits = append(q.permits, s.Acquire(size, func(*machine.Permit) { q.admitted = append(q.admitted, i) }))
	}
	return q
}

// expect names those that were admitted since it was last called.
func (q *queue) expect(admitted ...int) {
	q.t.Helper()
	if fmt.Sprint(q.admitted) != fmt.Sprint(admitted) {
		q.t.Fatalf("admitted %v, want %v", q.admitted, admitted)
	}
	q.admitted = nil
}

func TestASemaphoreAdmitsInTurnAndTheOversizedAlone(t *testing.T) {
	q := newQueue(t, 10, 4, 6, 20, 1, 1)
	q.expect(0, 1)
	q.permits[0].Release()
	q.expect()
	q.permits[1].Release()
	q.expect(2)
	q.permits[2].Release()
	q.expect(3, 4)
}

func TestSmallWorkPassesInALaneOfAnEighthMore(t *testing.T) {
	q := newQueue(t, 320, 320, 320, 11, 10, 10, 10, 10, 10, 1)
	q.expect(0, 3, 4, 5, 6)
	q.permits[3].Release()
	q.expect(7)
	q.permits[0].Release()
	q.expect(1)
	q.permits[1].Release()
	q.expect(2, 8)
}

func TestAPermitThatIsReleasedAsItWaitsLetsTheNextIn(t *testing.T) {
	q := newQueue(t, 10, 5, 10, 5, 5)
	q.expect(0)
	q.permits[1].Release()
	q.expect(2)
	q.permits[1].Release()
	q.expect()
}

func TestAPermitGivesEachPartOfItsRoomBackOnce(t *testing.T) {
	q := newQueue(t, 10, 10, 4, 6, 1)
	q.expect(0)
	q.permits[0].Shrink(6)
	q.expect(1)
	q.permits[0].Shrink(8)
	q.permits[0].Release()
	q.permits[0].Release()
	q.expect(2)
}
