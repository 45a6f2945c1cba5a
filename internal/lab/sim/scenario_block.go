package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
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

// broadcast makes the scenario's broadcasts. It counts the nodes that were there throughout one, and did not deliver it just once.
func (r *run) broadcast() error {
	paddings := [...]int{0, 50_000, 100_000}
	for i := 0; i < r.Broadcasts && r.ctx.Err() == nil; i++ {
		from := r.net.RandomMember()
		receivers := r.hostsWhere(func(h *simnet.Host) bool { return h.Member() || h.Served() })
		padding := make([]byte, paddings[i%len(paddings)])
		b := r.net.Broadcast(from, fmt.Appendf(padding, "%d", i))
		if r.Clients > 0 {
			r.net.Run(simnet.LookupLimit) // the report does not wait for them
		}
		for _, h := range receivers {
			mustHaveIt := h != from && h.Handler != nil
			if mustHaveIt && len(b.Arrivals[h]) != 1 {
				r.tally.Unreached++
			}
		}
	}
	return r.ctx.Err()
}

// spreadBlock has a random member broadcast a large payload, and measures that.
func (r *run) spreadBlock() error {
	n := r.net
	from := n.RandomMember()
	if r.Block == 0 || from == nil {
		return nil
	}
	report := &BlockReport{Bytes: r.Block}
	members := r.hostsWhere((*simnet.Host).Member)

	const quietTime = 2 * time.Second
	endLookups := r.timeLookups()
	n.Run(quietTime)
	report.QuietLookupMilliseconds = endLookups(quietTime)

	endWatch := r.watchMembers(members, report)
	endLookups = r.timeLookups()
	b := n.Broadcast(from, RandomBytes(r.Block))
	endWatch()

	var arrivals, delays []time.Duration
	for _, h := range members {
		if h == from || h.Handler == nil {
			continue
		}
		if len(b.Arrivals[h]) != 1 {
			report.Unreached++
			continue
		}
		arrivals = append(arrivals, b.Arrivals[h][0])
		delays = append(delays, n.Delay(from, h))
	}
	report.Reached = len(arrivals)
	report.MedianSeconds = Quantile(arrivals, 0.5).Seconds()
	report.P99Seconds = Quantile(arrivals, 0.99).Seconds()
	report.LastSeconds = Quantile(arrivals, 1).Seconds()
	report.LimitSeconds = ratio(float64(r.Block), float64(r.Uplink)) + Quantile(delays, 0.99).Seconds()
	report.LookupMilliseconds = endLookups(Quantile(arrivals, 0.5))
	r.tally.Block = report
	return r.ctx.Err()
}

// watchMembers adds to the report what the members upload, and whom they evict, until end is called.
func (r *run) watchMembers(members []*simnet.Host, report *BlockReport) (end func()) {
	sentBefore := make([]int64, len(members))
	for i, h := range members {
		sentBefore[i] = h.SentBytes
		h.Observe = func(e chord.Event) {
			if e.Kind == chord.PeerLost && r.net.Owners().Has(e.Peer) {
				report.Evicted++
			}
		}
	}
	return func() {
		for i, h := range members {
			h.Observe = nil
			upload := float64(h.SentBytes-sentBefore[i]) / float64(r.Block)
			report.MeanUpload += upload / float64(len(members))
			report.BusiestUpload = max(report.BusiestUpload, upload)
		}
	}
}

// timeLookups makes lookups at a steady rate until end is called. That returns the
// median milliseconds of those that began within a time. One that failed counts as the slowest.
func (r *run) timeLookups() (end func(within time.Duration) float64) {
	const gap = 2 * time.Millisecond
	n := r.net
	start := n.Now()
	ended := false
	var lookups []*simnet.Lookup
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
		n.RunUntil(simnet.LookupLimit, func() bool { return n.OpenLookups() == 0 })
		var times []time.Duration
		for _, l := range lookups {
			if l.Verdict != simnet.Right {
				l.Took = simnet.LookupLimit
			}
			if l.StartedAt-start <= within {
				times = append(times, l.Took)
			}
		}
		return Quantile(times, 0.5).Seconds() * 1000
	}
}
