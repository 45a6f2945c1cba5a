package driver

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Lookup finds the owner of id, and counts how that went.
func (d *Driver) Lookup(ctx context.Context, id ring.ID) (chord.Answer, error) {
	c := lookupCalls.Get().(*lookupCall)
	c.driver, c.id = d, id
	answer, err := Await(ctx, d, handler.User, c, c.answer)
	if err != nil {
		return answer, err // the handler may still hold c
	}
	c.driver = nil
	lookupCalls.Put(c)
	return answer, answer.Err
}

// lookupCall is reused, so that a lookup allocates nothing.
type lookupCall struct {
	driver *Driver
	id     ring.ID
	began  time.Duration
	answer chan chord.Answer
	finish func(chord.Answer)
}

var lookupCalls = sync.Pool{New: func() any {
	c := &lookupCall{answer: make(chan chord.Answer, 1)}
	c.finish = func(a chord.Answer) {
		c.driver.Lookups.add(&a, c.driver.Handler.Env.Now-c.began)
		c.answer <- a
	}
	return c
}}

func (c *lookupCall) Run() {
	c.began = c.driver.Handler.Env.Now
	c.driver.Handler.Chord.Lookup(c.id, c.finish)
}

// LookupStats belongs to the handler, so counting takes no lock.
type LookupStats struct {
	Seconds, Hops             Histogram
	NotMember, Busy, NoAnswer uint64
}

func newLookupStats() LookupStats {
	return LookupStats{
		Seconds: Histogram{bounds: &[buckets]float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10}},
		Hops:    Histogram{bounds: &[buckets]float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 24, 32}},
	}
}

func (s *LookupStats) add(answer *chord.Answer, took time.Duration) {
	switch {
	case answer.Err == nil:
		s.Seconds.add(took.Seconds())
		s.Hops.add(float64(answer.Hops))
	case errors.Is(answer.Err, chord.ErrNotMember):
		s.NotMember++
	case errors.Is(answer.Err, chord.ErrBusy):
		s.Busy++
	default:
		s.NoAnswer++
	}
}

const buckets = 16

// A Histogram counts values in buckets.
type Histogram struct {
	Count uint64
	Sum   float64

	bounds *[buckets]float64 // the buckets' upper ends, in order
	counts [buckets]uint64
}

func (h *Histogram) add(value float64) {
	h.Count, h.Sum = h.Count+1, h.Sum+value
	if i, _ := slices.BinarySearch(h.bounds[:], value); i < buckets {
		h.counts[i]++
	}
}

// AtMost returns, for each bound, how many values did not exceed it.
func (h *Histogram) AtMost() map[float64]uint64 {
	atMost, count := make(map[float64]uint64, buckets), uint64(0)
	for i, bound := range h.bounds {
		count += h.counts[i]
		atMost[bound] = count
	}
	return atMost
}
