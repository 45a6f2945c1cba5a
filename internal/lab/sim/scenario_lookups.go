package sim

import (
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// UsualWarmUp is enough lookups to fill a route cache, or 0 if there is none.
func (s Scenario) UsualWarmUp() int {
	if s.Config.Routing.Mode != config.Fast {
		return 0
	}
	const (
		// With three random lookups for each entry, 95% of the entries are filled.
		lookupsPerEntry = 3
		most            = 10_000
	)
	entries := min(s.Config.Routing.Cache, s.Nodes)
	return min(lookupsPerEntry*entries, most)
}

// warmUp fills the askers' route caches as use would, by lookups that nobody judges.
func (r *run) warmUp() error {
	if r.WarmUp == 0 || r.Clients > 0 {
		return nil
	}
	r.askers = r.randomHosts(Askers)
	for range r.WarmUp {
		for _, h := range r.askers {
			if h.Member() {
				h.Do(func() { h.Handler.Chord.Lookup(r.net.RandomID(), func(chord.Answer) {}) })
			}
		}
		if err := r.pass(warmUpTime / time.Duration(r.WarmUp)); err != nil {
			return err
		}
	}
	return nil
}

// asker returns the node that makes the next lookup, or nil if there is none.
// An asker that has gone is replaced by a cold one.
func (r *run) asker() *simnet.Host {
	if len(r.clients) > 0 {
		return r.clients[r.net.Rand.IntN(len(r.clients))]
	}
	if len(r.askers) == 0 {
		return r.net.RandomMember()
	}
	i := r.net.Rand.IntN(len(r.askers))
	if h := r.askers[i]; h == nil || !r.net.Owners().Has(h.Addr) {
		r.askers[i] = r.net.RandomMember()
	}
	return r.askers[i]
}

// lookUp makes the lookups that are judged. If nodes are to fail, they do so as all the lookups start.
func (r *run) lookUp() error {
	r.every(time.Second, func() {
		if r.churning {
			r.tally.exactShares = append(r.tally.exactShares, r.net.ExactShare())
		}
	})
	spread := r.Duration
	if r.Fail > 0 {
		spread = 0
		failing := min(int(r.Fail*float64(r.Nodes)), r.net.Expected().Len()-1) // one must be left to ask
		for _, h := range r.randomHosts(failing) {
			h.Crash()
		}
	}
	for range r.Lookups {
		r.net.After(r.randomTime(spread), r.oneLookup)
	}
	if r.Fail > 0 && !r.hasChurn() { // under churn the ring may never be exact
		if err := r.timeHealing(); err != nil {
			return err
		}
	}
	if err := r.pass(spread); err != nil {
		return err
	}
	return r.await(func() error {
		if open := r.Lookups - r.tally.Lookups; open > 0 {
			return fmt.Errorf("%d lookups never ended", open)
		}
		return nil
	})
}

func (r *run) oneLookup() {
	from := r.asker()
	if from == nil {
		r.tally.add(r.net, &simnet.Lookup{Verdict: simnet.Failed})
		return
	}
	r.net.Lookup(from, r.net.RandomID(), func(l *simnet.Lookup) {
		r.tally.add(r.net, l)
		if l.Verdict == simnet.Abandoned {
			r.oneLookup()
		}
	})
}
