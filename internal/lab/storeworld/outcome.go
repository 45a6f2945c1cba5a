package storeworld

import (
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
)

// An Outcome is how a call has ended, if it has.
type Outcome[T any] struct {
	Ended  bool
	Result T
	Err    error
	// Took is the virtual time from the call's start to its end.
	Took time.Duration

	w *World
}

// Begin runs start on a node's handler, and returns the Outcome that start's done fills in. It lets no time pass.
func Begin[T any](n *Node, start func(done func(T, error))) *Outcome[T] {
	w := n.World
	o := &Outcome[T]{w: w}
	began := w.Now()
	n.Do(func() {
		start(func(result T, err error) {
			Equal(w, "a call has ended twice", o.Ended, false)
			*o = Outcome[T]{Ended: true, Result: result, Err: err, Took: w.Now() - began, w: w}
		})
	})
	return o
}

// BeginErr is Begin for a call that has no result.
func BeginErr(n *Node, start func(done func(error))) *Outcome[struct{}] {
	return Begin(n, func(done func(struct{}, error)) {
		start(func(err error) { done(struct{}{}, err) })
	})
}

// Wait lets time pass until the call has ended, in whatever way.
func (o *Outcome[T]) Wait() (T, error) {
	o.w.Helper()
	const longestCall = 2 * time.Minute
	if _, ok := o.w.RunUntil(longestCall, func() bool { return o.Ended }); !ok {
		o.w.Fatalf("the call has not ended in %v", longestCall)
	}
	return o.Result, o.Err
}

// Ends waits for the call to end, requires its error to be want, which is nil for a success, and returns its result.
func (o *Outcome[T]) Ends(want error) T {
	o.w.Helper()
	result, err := o.Wait()
	if !errors.Is(err, want) {
		o.w.Fatalf("the call ended with %v, want %v", err, want)
	}
	return result
}

// Promptly is Ends, within a Moment.
func (o *Outcome[T]) Promptly(want error) T {
	o.w.Helper()
	o.w.RunUntil(Moment, func() bool { return o.Ended })
	Equal(o.w, "the call has ended within a moment", o.Ended, true)
	return o.Ends(want)
}

// WaitsFor requires the call to fail for want of just the nodes at some positions, given in rising order.
func (o *Outcome[T]) WaitsFor(positions ...int) {
	o.w.Helper()
	_, err := o.Wait()
	waiting, ok := errors.AsType[*store.WaitingError](err)
	if !ok {
		o.w.Fatalf("the call ended with %v, want it to wait for %v", err, positions)
	}
	Equal(o.w, "the nodes that the call waits for", fmt.Sprint(Positions(waiting.Nodes)), fmt.Sprint(positions))
}

// Lasts requires the call to be open still after d.
func (o *Outcome[T]) Lasts(d time.Duration) {
	o.w.Helper()
	o.w.Run(d)
	if o.Ended {
		o.w.Fatalf("the call ended too soon, with %v", o.Err)
	}
}
