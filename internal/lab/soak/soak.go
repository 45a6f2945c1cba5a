package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// progressLines is how many a run prints, unless they would be under minProgressGap apart.
	progressLines  = 40
	minProgressGap = 10 * time.Second
)

// A soak is one run: the nodes, and the three things that go on at once.
type soak struct {
	options
	cluster *cluster
	load    *load
	churn   *churn
	usage   *usage
}

// newSoak needs a cluster that has started. It picks the faults that the cluster has the means for.
func newSoak(o options, c *cluster) soak {
	l := newLoad(c)
	faults := outages{c}.faults()
	faults = append(faults, &fault{name: "mass kills", inflict: upheavals{l}.massKill})
	if c.network != nil {
		faults = append(faults, cuts{c}.faults()...)
		faults = append(faults, &fault{name: "partitions", inflict: upheavals{l}.partition})
	}
	if c.disk != nil {
		faults = append(faults, sickDisk{l}.faults()...)
	}
	return soak{
		options: o,
		cluster: c,
		load:    l,
		churn:   newChurn(faults),
		usage:   newUsage(c),
	}
}

// A chore is done again and again, on a goroutine of its own, with a gap between. Its error ends the soak.
type chore struct {
	gap time.Duration
	do  func(context.Context, *rand.Rand) error
}

func (s soak) chores(began time.Time) []chore {
	sample := func(ctx context.Context, _ *rand.Rand) error { return s.usage.sample(ctx) }
	printProgress := func(context.Context, *rand.Rand) error {
		fmt.Printf("%6s  %s; %s\n", time.Since(began).Round(time.Second), s.churn, s.load)
		return nil
	}
	return append(s.load.chores(),
		chore{gap: faultGap, do: s.churn.strike},
		chore{gap: s.duration / samples, do: sample},
		chore{gap: max(s.duration/progressLines, minProgressGap), do: printProgress},
	)
}

// endure runs the chores until the time is up and each fault has come once, or until one of them fails.
// When the time is up, each chore finishes what it has begun, so every node is up afterwards.
func (s soak) endure(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	began := time.Now()
	// The end of repeating cuts short only the gaps, while that of ctx cuts the work short too.
	repeating, stopRepeating := context.WithCancel(ctx)
	defer stopRepeating()

	var running sync.WaitGroup
	for i, c := range s.chores(began) {
		random := rand.New(rand.NewPCG(s.seed, uint64(i)))
		running.Go(func() {
			for pause(repeating, c.gap) == nil {
				if err := c.do(ctx, random); err != nil {
					fail(err)
				}
			}
		})
	}
	if pause(ctx, s.duration) == nil {
		select {
		case <-s.churn.covered:
		case <-ctx.Done():
		}
	}
	stopRepeating()
	running.Wait()
	fmt.Printf("in all, %s: %s; %s\n", time.Since(began).Round(time.Second), s.churn, s.load)
	return context.Cause(ctx)
}
