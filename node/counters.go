package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
)

// Counters is what a node has done since its start. [Status] has its drops, and
// the figures that can fall.
type Counters struct {
	// LookupSeconds and LookupHops describe the callers' lookups that were answered.
	// The time includes retries, but not the wait in this node's queue.
	LookupSeconds, LookupHops Histogram
	// LookupErrors counts the others, under "not_member", "busy" and "no_answer".
	LookupErrors map[string]uint64
	// Sent and Received count the protocol's messages by type, retries included.
	Sent, Received map[string]uint64
	// Resets is how often the node lost every peer and started over, Merges how
	// often it found another ring, and PeersLost how often it gave a peer up for dead.
	Resets, Merges, PeersLost uint64
	// Broadcasts is those that this node began, and Takeovers the relays that it replaced.
	Broadcasts, Takeovers uint64
	// Dissents is the answers of the cube's members that differed from the one accepted.
	Dissents uint64
}

// Histogram is a distribution of values.
type Histogram struct {
	Count uint64
	Sum   float64
	// AtMost has, for each of some bounds, how many values did not exceed it.
	AtMost map[float64]uint64
}

// Counters returns the node's counters, or their last values once it has stopped.
func (n *Node) Counters() Counters {
	c, err := call(context.Background(), n, engine.Control, func(finish func(Counters)) { finish(n.counters()) })
	if err != nil {
		<-n.done
		return n.counters()
	}
	return c
}

// counters runs on the handler, or after it.
func (n *Node) counters() Counters {
	t, e := &n.tally, n.engine
	c := Counters{
		LookupSeconds: t.seconds.export(&secondBounds), LookupHops: t.hops.export(&hopBounds),
		LookupErrors: map[string]uint64{"not_member": t.notMember, "busy": t.busy, "no_answer": t.noAnswer},
		Resets:       t.resets, Merges: t.merges, PeersLost: t.peersLost,
		Broadcasts: e.Cast.Counters.Broadcasts, Takeovers: e.Cast.Counters.Takeovers,
	}
	c.Sent, c.Received = e.Traffic()
	if e.Cube != nil {
		c.Dissents = e.Cube.Counters.Dissents
	}
	return c
}

// tally belongs to the handler, so counting takes no lock.
type tally struct {
	seconds, hops             histogram
	notMember, busy, noAnswer uint64
	resets, merges, peersLost uint64
}

func (t *tally) lookedUp(answer *chord.Answer, took time.Duration) {
	switch {
	case answer.Err == nil:
		t.seconds.add(&secondBounds, took.Seconds())
		t.hops.add(&hopBounds, float64(answer.Hops))
	case errors.Is(answer.Err, ErrNotMember):
		t.notMember++
	case errors.Is(answer.Err, ErrBusy):
		t.busy++
	default:
		t.noAnswer++
	}
}

const buckets = 16

// bounds are the upper ends of a histogram's buckets, in order.
type bounds [buckets]float64

var (
	secondBounds = bounds{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10}
	hopBounds    = bounds{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 24, 32}
)

type histogram struct {
	counts [buckets + 1]uint64 // the last is for what exceeds every bound
	sum    float64
}

func (h *histogram) add(b *bounds, value float64) {
	i, _ := slices.BinarySearch(b[:], value)
	h.counts[i]++
	h.sum += value
}

func (h *histogram) export(b *bounds) Histogram {
	out := Histogram{Sum: h.sum, AtMost: make(map[float64]uint64, buckets)}
	for i, bound := range b {
		out.Count += h.counts[i]
		out.AtMost[bound] = out.Count
	}
	out.Count += h.counts[buckets]
	return out
}
