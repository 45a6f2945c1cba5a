package sim

import (
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// UsualWarmUp is enough lookups to fill a route cache, or 0 if there is none.
func (s Scenario) UsualWarmUp() int {
	if s.Config.Routing.Mode != config.Fast {
		return 0
	}
	return min(3*s.Config.Routing.Cache, 3*s.Nodes, 10_000)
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
func (r *run) asker() *Host {
	if len(r.clients) > 0 {
		return r.clients[r.net.Rand.IntN(len(r.clients))]
	}
	if len(r.askers) == 0 {
		return r.net.RandomMember()
	}
	i := r.net.Rand.IntN(len(r.askers))
	if h := r.askers[i]; h == nil || !r.net.owners.Has(h.Addr) {
		r.askers[i] = r.net.RandomMember()
	}
	return r.askers[i]
}

func (r *run) lookUp() error {
	r.every(time.Second, func() {
		if r.churning {
			r.tally.exactShares = append(r.tally.exactShares, r.net.ExactShare())
		}
	})
	spread := r.Duration
	if r.Fail > 0 {
		spread = 0
		for _, h := range r.randomHosts(min(int(r.Fail*float64(r.Nodes)), r.net.up.Len()-1)) {
			h.Crash()
		}
	}
	for range r.Lookups {
		r.net.After(r.randomTime(spread), r.oneLookup)
	}
	if r.Fail > 0 && r.MedianUptime == 0 && r.Churn == 0 {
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
		r.tally.add(r.net, &Lookup{Verdict: Failed})
		return
	}
	r.net.Lookup(from, r.net.RandomID(), func(l *Lookup) {
		r.tally.add(r.net, l)
		if l.Verdict == Abandoned {
			r.oneLookup()
		}
	})
}
