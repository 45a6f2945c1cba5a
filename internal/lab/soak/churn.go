package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// faultGap is the calm between the repair of one fault and the next fault.
	faultGap = 3 * time.Second
	// maxLinger lets some faults end before the ring reacts, and some after keys have moved.
	maxLinger = 8 * time.Second
)

// A fault is one kind of harm.
type fault struct {
	name string // plural
	// inflict does the harm, undoes it and waits for the repair. It fails unless the harm has shown.
	inflict func(context.Context, *rand.Rand) error
	count   atomic.Int64
}

// churn inflicts one fault at a time, so that each must show and be repaired.
// It goes in rounds, each of which has every fault once, in a random order.
type churn struct {
	faults []*fault
	// covered is closed at the end of the first round.
	covered chan struct{}
	// order is the indexes of the faults, as this round takes them.
	order []int
	// struck counts the faults of all rounds.
	struck int
}

func newChurn(faults []*fault) *churn {
	return &churn{faults: faults, covered: make(chan struct{})}
}

func (c *churn) String() string {
	var parts []string
	for _, f := range c.faults {
		parts = append(parts, fmt.Sprintf("%d %s", f.count.Load(), f.name))
	}
	return strings.Join(parts, ", ")
}

// strike inflicts the next fault.
func (c *churn) strike(ctx context.Context, random *rand.Rand) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	place := c.struck % len(c.faults)
	if place == 0 {
		c.order = random.Perm(len(c.faults))
	}
	f := c.faults[c.order[place]]
	began := time.Now()
	if err := f.inflict(ctx, random); err != nil {
		return fmt.Errorf("one of the %s, begun at %s: %w", f.name, began.Format(time.TimeOnly), err)
	}
	f.count.Add(1)
	c.struck++
	if c.struck == len(c.faults) {
		close(c.covered)
	}
	return nil
}

// showAndUndo waits until a fault that has begun shows, leaves it a while longer, and undoes it in any case.
func showAndUndo(ctx context.Context, random *rand.Rand, awaitSymptom, undo func() error) error {
	err := awaitSymptom()
	if err == nil {
		err = linger(ctx, random)
	}
	return errors.Join(err, undo())
}

// linger leaves a fault in place for a while.
func linger(ctx context.Context, random *rand.Rand) error {
	return pause(ctx, time.Duration(random.Int64N(int64(maxLinger))))
}
