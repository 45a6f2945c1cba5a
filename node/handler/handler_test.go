package handler_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/queues"
)

func TestALocalCallerWaitsForRoom(t *testing.T) {
	tests := []struct {
		name    string
		release func(*rig.Rig, context.CancelFunc)
		want    error
	}{
		{"room", func(r *rig.Rig, _ context.CancelFunc) { r.Step(0) }, nil},
		{"cancel", func(_ *rig.Rig, cancel context.CancelFunc) { cancel() }, context.Canceled},
		{"close", func(r *rig.Rig, _ context.CancelFunc) { r.Close() }, queues.ErrClosed},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(self, 1)
				r.Receive(stranger, rig.Encode(request(1)))
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				ran, outcome := false, make(chan error, 1)
				go func() { outcome <- r.Post(ctx, handler.User, handler.CallFunc(func() { ran = true })) }()
				synctest.Wait()
				if len(outcome) > 0 {
					t.Fatalf("Post returned %v on a full queue", <-outcome)
				}
				tt.release(r, cancel)
				err := <-outcome
				r.Settle(t)
				if !errors.Is(err, tt.want) || ran != (tt.want == nil) {
					t.Errorf("err = %v, ran = %v; want err %v", err, ran, tt.want)
				}
			})
		})
	}
}

func TestNoTimerIsLostToAFullQueue(t *testing.T) {
	const due = 10 * time.Millisecond
	r, fired := newRig(self, 2), make([]int, 50)
	for i := range fired {
		r.Env.After(&machine.Timer{Do: func() { fired[i]++ }}, due)
	}
	r.Step(due - time.Millisecond)
	if slices.Max(fired) > 0 {
		t.Fatal("a timer fired early")
	}
	// Like a driver, step only while the handler names a deadline that has come.
	for range fired {
		if at, ok := r.Env.Deadline(); ok && at <= due {
			r.Step(due)
		}
	}
	if slices.Min(fired) != 1 || slices.Max(fired) != 1 || r.QueueStats(handler.Timer).Dropped > 0 {
		t.Errorf("fired = %v, queue = %+v", fired, r.QueueStats(handler.Timer))
	}
}

func TestWakingSignalsAndIsNeverCountedAsADrop(t *testing.T) {
	r := newRig(self, 1)
	r.Wake()
	r.Wake()
	if len(r.Ready()) != 1 || r.QueueStats(handler.Control).Dropped > 0 {
		t.Errorf("%d signals, queue = %+v", len(r.Ready()), r.QueueStats(handler.Control))
	}
}
