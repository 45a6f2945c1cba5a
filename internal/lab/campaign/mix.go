package campaign

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// A mix is a ring and its faults. Each fault is in about half of all mixes, so
// that one which hides another is sometimes absent.
type mix struct {
	members int
	clients int
	closed  bool
	// translated puts some members behind a NAT that lets others in.
	translated bool
	mode       config.Mode
	// diskless is the share of the members that hold no copies of the store.
	diskless float64

	// These are the network's faults; see simnet.Faults.
	loss        float64
	duplication float64
	cutPairs    float64
	reordering  time.Duration
	uplink      int64
	// events are what befalls hosts during the storm, by name.
	events []string
}

func drawMix(r *rand.Rand) mix {
	heads := func() bool { return r.IntN(2) == 0 }
	// maybe is 0 half of the time, and otherwise up to most.
	maybe := func(most float64) float64 { return float64(r.IntN(2)) * most * r.Float64() }
	// between is as likely to fall in one doubling as in another.
	between := func(least, most float64) float64 { return least * math.Pow(most/least, r.Float64()) }

	m := mix{
		members:     int(between(2, 40)),
		clients:     int(maybe(9)),
		closed:      heads(),
		translated:  heads(),
		mode:        pick(r, config.Fast, config.Fast, config.Enecuum, config.Plain),
		loss:        maybe(0.05),
		duplication: maybe(0.1),
		cutPairs:    maybe(0.1),
		reordering:  time.Duration(maybe(100)) * time.Millisecond,
	}
	if heads() {
		const slowest, fastest = 32e3, 2560e3 // 256 kbit/s to 20 Mbit/s
		m.uplink = int64(between(slowest, fastest))
	}
	for _, name := range slices.Sorted(maps.Keys(events)) {
		chosen := heads()
		// A split ring excuses wrong owners, so the events that split it are rarer.
		splitsTheRing := name == "pause" || name == "partition"
		if chosen && splitsTheRing {
			chosen = heads()
		}
		if chosen {
			m.events = append(m.events, name)
		}
	}
	m.diskless = maybe(1)
	return m
}

func (m mix) String() string {
	return fmt.Sprintf("%d members, %.2f of them diskless, %d clients, %s, "+
		"loss %.3f, duplication %.2f, reordering %v, cut pairs %.3f, uplink %d B/s, events %v",
		m.members, m.diskless, m.clients, m.mode,
		m.loss, m.duplication, m.reordering, m.cutPairs, m.uplink, m.events)
}

// pick returns one of the choices at random.
func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// oneIn is true once in so many times.
func (c *campaign) oneIn(times int) bool { return c.Rand.IntN(times) == 0 }

// upTo returns a random time below most.
func (c *campaign) upTo(most time.Duration) time.Duration {
	return time.Duration(c.Rand.Int64N(int64(most)))
}
