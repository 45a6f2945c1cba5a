package sim

import (
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func (s Scenario) hasChurn() bool { return s.MedianUptime != 0 || s.Churn != 0 }

// churn begins the scenario's arrivals and departures, which go on until the
// run is calmed. Tables must age before they show what churn does.
func (r *run) churn() error {
	r.churning = true
	if !r.hasChurn() {
		return nil
	}
	if r.MedianUptime > 0 {
		for _, h := range r.randomHosts(r.Nodes) {
			r.crashLater(h)
		}
	}
	if r.Churn > 0 {
		r.atRandom(r.Churn, func() { r.joinNewHost() })
		r.atRandom(r.Churn, func() {
			if r.net.Owners().Len() > 1 {
				r.net.RandomMember().Leave()
			}
		})
	}
	return r.pass(settleTime)
}

// crashLater gives h an exponentially distributed uptime, and a replacement.
func (r *run) crashLater(h *simnet.Host) {
	mean := r.MedianUptime.Seconds() / math.Ln2
	r.net.After(r.randomWait(mean), func() {
		if r.churning && h.Handler != nil {
			h.Crash()
			r.crashLater(r.joinNewHost())
		}
	})
}

func (r *run) joinNewHost() *simnet.Host {
	h := r.net.NewHost()
	h.Start(r.pickSeeds()...)
	// If they all die first, it learns of others, as it would from a seed's name.
	h.Observe = func(e chord.Event) {
		if e.Kind == chord.JoinFailed {
			r.net.After(0, func() { h.SetSeeds(r.pickSeeds()...) })
		}
	}
	return h
}

func (r *run) pickSeeds() []*simnet.Host {
	var seeds []*simnet.Host
	for range min(seedsPerJoiner, r.net.Owners().Len()) {
		seeds = append(seeds, r.net.RandomMember())
	}
	return seeds
}

// atRandom calls do as a Poisson process.
func (r *run) atRandom(perSecond float64, do func()) {
	r.net.After(r.randomWait(1/perSecond), func() {
		if r.churning {
			do()
			r.atRandom(perSecond, do)
		}
	})
}

// randomWait draws an exponentially distributed time. The cap keeps it from overflowing.
func (r *run) randomWait(meanSeconds float64) time.Duration {
	return time.Duration(min(r.net.Rand.ExpFloat64()*meanSeconds, year.Seconds()) * float64(time.Second))
}
