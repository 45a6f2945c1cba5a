package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// BlockReport is what became of one broadcast, and of the ring meanwhile.
type BlockReport struct {
	Bytes int `json:"bytes"`
	// Reached counts the other members that delivered it exactly once, and Unreached the rest.
	Reached   int `json:"reached"`
	Unreached int `json:"unreached"`
	// MedianSeconds, P99Seconds and LastSeconds are over those that it reached.
	MedianSeconds float64 `json:"median_s"`
	P99Seconds    float64 `json:"p99_s"`
	LastSeconds   float64 `json:"last_s"`
	// LimitSeconds is one upload, and the one-way delay from the sender to 99% of the members.
	LimitSeconds float64 `json:"limit_s"`
	// MeanUpload and BusiestUpload are all that members sent meanwhile, in payloads.
	MeanUpload    float64 `json:"mean_upload"`
	BusiestUpload float64 `json:"busiest_upload"`
	// Evicted counts the times that a live node was given up for dead.
	Evicted int `json:"evicted"`
	// LookupMilliseconds is the median of the lookups made until half the members had it, and
	// QuietLookupMilliseconds that of the lookups just before.
	LookupMilliseconds      float64 `json:"lookup_ms"`
	QuietLookupMilliseconds float64 `json:"quiet_lookup_ms"`
}

// RandomBytes returns a payload that has no two stripes alike.
func RandomBytes(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	return data
}

// spreadBlock has a random member broadcast a payload.
func (r *run) spreadBlock() error {
	n, from := r.net, r.net.RandomMember()
	if r.Block == 0 || from == nil {
		return nil
	}
	report := &BlockReport{Bytes: r.Block}
	members := slices.DeleteFunc(slices.Clone(n.hosts), func(h *Host) bool { return !h.Member() })
	const quietTime = 2 * time.Second
	endLookups := r.timeLookups()
	n.Run(quietTime)
	report.QuietLookupMilliseconds = endLookups(quietTime)

	sentBefore := make([]int64, len(members))
	for i, h := range members {
		sentBefore[i] = h.SentBytes
		h.Observe = func(e chord.Event) {
			if e.Kind == chord.PeerLost && n.owners.Has(e.Peer) {
				report.Evicted++
			}
		}
	}
	endLookups = r.timeLookups()
	b := n.Broadcast(from, RandomBytes(r.Block))
	var arrivals, delays []time.Duration
	for i, h := range members {
		upload := float64(h.SentBytes-sentBefore[i]) / float64(r.Block)
		report.MeanUpload, report.BusiestUpload = report.MeanUpload+upload/float64(len(members)), max(report.BusiestUpload, upload)
		h.Observe = nil
		switch {
		case h == from || h.Handler == nil:
		case len(b.Arrivals[h]) == 1:
			arrivals, delays = append(arrivals, b.Arrivals[h][0]), append(delays, n.Delay(from, h))
		default:
			report.Unreached++
		}
	}
	report.Reached, report.MedianSeconds = len(arrivals), Quantile(arrivals, 0.5).Seconds()
	report.P99Seconds, report.LastSeconds = Quantile(arrivals, 0.99).Seconds(), Quantile(arrivals, 1).Seconds()
	report.LimitSeconds = ratio(float64(r.Block), float64(r.Uplink)) + Quantile(delays, 0.99).Seconds()
	report.LookupMilliseconds = endLookups(Quantile(arrivals, 0.5))
	r.tally.Block = report
	return r.ctx.Err()
}

// timeLookups makes lookups at a steady rate until end is called. That returns the
// median milliseconds of those that began within a time. One that failed counts as the slowest.
func (r *run) timeLookups() (end func(within time.Duration) float64) {
	const gap = 2 * time.Millisecond
	n, start, ended := r.net, r.net.now, false
	var lookups []*Lookup
	var next func()
	next = func() {
		if from := r.asker(); !ended && from != nil {
			lookups = append(lookups, n.Lookup(from, n.RandomID(), nil))
			n.After(gap, next)
		}
	}
	next()
	return func(within time.Duration) float64 {
		ended = true
		n.RunUntil(LookupLimit, func() bool { return n.OpenLookups() == 0 })
		var times []time.Duration
		for _, l := range lookups {
			if l.Verdict != Right {
				l.Took = LookupLimit
			}
			if l.startedAt-start <= within {
				times = append(times, l.Took)
			}
		}
		return Quantile(times, 0.5).Seconds() * 1000
	}
}
