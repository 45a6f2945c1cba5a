package sim

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// Report is the result of a scenario. All times are virtual.
type Report struct {
	Nodes int `json:"nodes"`
	// ConvergedSeconds is when every successor and predecessor was first right,
	// and TablesSeconds when every successor list and finger was too.
	ConvergedSeconds float64 `json:"converged_s"`
	TablesSeconds    float64 `json:"fingers_s"`
	// HealedSeconds is the time from a mass failure, or the end of a partition,
	// until the ring was exact again.
	HealedSeconds float64 `json:"healed_s"`
	// ExactShare is the mean share of nodes with the right successor and
	// predecessor while the lookups ran and upkeep was counted.
	ExactShare float64 `json:"exact_share"`

	Lookups int `json:"lookups"`
	Wrong   int `json:"wrong"`
	Failed  int `json:"failed"`
	// Abandoned lookups lost the node that asked. Each was made again elsewhere.
	Abandoned int     `json:"abandoned"`
	MeanHops  float64 `json:"mean_hops"`
	// Stretch is the mean time until the owner's reply, over the mean direct
	// round trip to the owner.
	Stretch            float64 `json:"stretch"`
	MedianMilliseconds float64 `json:"median_ms"`
	P99Milliseconds    float64 `json:"p99_ms"`

	UpkeepBytes float64 `json:"upkeep_bytes_per_node_s"`

	// Unreached counts, over all broadcasts, the nodes that did not deliver one exactly once.
	Unreached int `json:"unreached,omitzero"`

	Block *BlockReport `json:"broadcast,omitzero"`

	Clients int `json:"clients,omitzero"`
	// ClientsAsMembers counts the times that a client took keys, which must be none.
	ClientsAsMembers int `json:"clients_as_members,omitzero"`
	// Rehomed counts the clients whose member stopped, and RehomedSeconds is the longest that one then went unserved.
	Rehomed        int     `json:"rehomed,omitzero"`
	RehomedSeconds float64 `json:"rehomed_s,omitzero"`
}

// tally is a report in the making.
type tally struct {
	Report
	exactShares []float64
	rehomings   []time.Duration
	// These cover the right lookups.
	times        []time.Duration
	hops         int
	took, direct time.Duration
}

func (t *tally) add(n *Network, l *simnet.Lookup) {
	switch l.Verdict {
	case simnet.Abandoned:
		t.Abandoned++
		return
	case simnet.Wrong:
		t.Wrong++
	case simnet.Failed:
		t.Failed++
	case simnet.Right:
		owner := n.Host(l.Answer.Found.ID)
		t.times = append(t.times, l.Took)
		t.hops += l.Answer.Hops
		t.took += l.Took
		t.direct += n.Delay(l.From, owner) + n.Delay(owner, l.From)
	}
	t.Lookups++
}

func (t *tally) report() Report {
	r := t.Report
	r.MeanHops = ratio(float64(t.hops), float64(len(t.times)))
	r.Stretch = ratio(t.took.Seconds(), t.direct.Seconds())
	r.MedianMilliseconds = Quantile(t.times, 0.5).Seconds() * 1000
	r.P99Milliseconds = Quantile(t.times, 0.99).Seconds() * 1000
	r.Rehomed = len(t.rehomings)
	r.RehomedSeconds = Quantile(t.rehomings, 1).Seconds()
	sum := 0.0
	for _, share := range t.exactShares {
		sum += share
	}
	r.ExactShare = ratio(sum, float64(len(t.exactShares)))
	return r
}

// Quantile sorts times and returns the one that share q of them do not exceed.
func Quantile(times []time.Duration, q float64) time.Duration {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[int(q*float64(len(times)-1)+0.5)]
}

// ratio is 0 where there was nothing to measure.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}
