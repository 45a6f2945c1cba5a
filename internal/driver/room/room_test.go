package room

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestACallerWaitsUntilThereIsRoomOrItGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New(10)
		first, _ := r.TryAcquire(10)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, ok := r.Acquire(ctx, 10); ok {
			t.Fatal("a full room admitted a caller")
		}
		time.AfterFunc(time.Second, func() { first.Shrink(4) })
		if _, ok := r.Acquire(t.Context(), 6); !ok {
			t.Fatal("a caller gave up, though its context had not ended")
		}
		first.Release()
		for size, want := range map[int64]bool{5: false, 4: true} {
			p, ok := r.TryAcquire(size)
			if ok != want {
				t.Errorf("with room for 4, TryAcquire(%d) = %v", size, ok)
			}
			p.Release()
		}
	})
}
