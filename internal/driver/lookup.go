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
	c.driver = d
	c.id = id
	answer, err := Await(ctx, d, handler.User, c, c.answer)
	if err != nil {
		return answer, err // the handler may still hold c
	}
	c.driver = nil
	lookupCalls.Put(c)
	return answer, answer.Err
}

// A lookupCall carries one lookup to the handler, and its answer back. It is reused, so
// that a lookup allocates nothing.
type lookupCall struct {
	driver *Driver
	id     ring.ID
	began  time.Duration
	answer chan chord.Answer
	// finish is c.deliver, bound once, since binding a method allocates.
	finish func(chord.Answer)
}

var lookupCalls = sync.Pool{New: func() any {
	c := &lookupCall{answer: make(chan chord.Answer, 1)}
	c.finish = c.deliver
	return c
}}

// Run begins the lookup, on the handler.
func (c *lookupCall) Run() {
	c.began = c.driver.Handler.Env.Now
	c.driver.Handler.Chord.Lookup(c.id, c.finish)
}

// deliver counts the answer, and wakes the caller.
func (c *lookupCall) deliver(a chord.Answer) {
	took := c.driver.Handler.Env.Now - c.began
	c.driver.Lookups.add(&a, took)
	c.answer <- a
}

// LookupStats counts the lookups that callers have made. It belongs to the handler, so counting takes no lock.
type LookupStats struct {
	// These cover the lookups that succeeded.
	Seconds, Hops Histogram
	// These count the others, by their error.
	NotMember, Busy, NoAnswer uint64
}

// The upper ends of the histograms' buckets.
var (
	secondsBounds = [buckets]float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10}
	hopsBounds    = [buckets]float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 24, 32}
)

func newLookupStats() LookupStats {
	return LookupStats{
		Seconds: Histogram{bounds: &secondsBounds},
		Hops:    Histogram{bounds: &hopsBounds},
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

// A Histogram counts values in buckets. A value beyond the last bucket shows only in Count and Sum.
type Histogram struct {
	Count uint64
	Sum   float64

	bounds *[buckets]float64 // the buckets' upper ends, in order
	counts [buckets]uint64
}

func (h *Histogram) add(value float64) {
	h.Count++
	h.Sum += value
	if i, _ := slices.BinarySearch(h.bounds[:], value); i < buckets {
		h.counts[i]++
	}
}

// AtMost returns, for each bound, how many values did not exceed it.
func (h *Histogram) AtMost() map[float64]uint64 {
	atMost := make(map[float64]uint64, buckets)
	var count uint64
	for i, bound := range h.bounds {
		count += h.counts[i]
		atMost[bound] = count
	}
	return atMost
}
