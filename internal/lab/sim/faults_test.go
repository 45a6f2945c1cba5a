package sim

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

func TestParseRate(t *testing.T) {
	for text, want := range map[string]int64{
		"20Mbit": 2_500_000, "20 Mbit/s": 2_500_000, "20mbps": 2_500_000, "2.5MB/s": 2_500_000, "1MiB": 1 << 20, "800kbits": 100_000,
		"20": 0, "20M": 0, "-1Mbit": 0, "1bit": 0, "": 0, "1e999GB": 0, "99999GB": 0,
	} {
		if got, err := ParseRate(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q gives %d, %v", text, got, err)
		}
	}
}

func playSmall(t *testing.T, s Scenario) Report {
	t.Helper()
	s.Seed, s.Latency, s.Config, s.JoinWithin, s.Lookups, s.Duration = 1, simnet.Geographic{}, config.Default(), time.Second, 1000, 20*time.Second
	r, err := s.Run(t.Context())
	if err != nil || r.Wrong+r.Failed+r.Unreached+r.ClientsAsMembers > 0 {
		t.Fatalf("%+v, %v", r, err)
	}
	return r
}

func TestARingWithCutPairsIsExactAndServesEveryone(t *testing.T) {
	if r := playSmall(t, Scenario{Nodes: 60, CutPairs: 0.05, Broadcasts: 6}); r.ExactShare < 1 {
		t.Errorf("links were right %v of the time", r.ExactShare)
	}
}

func TestClientsOutliveTheirMembers(t *testing.T) {
	r := playSmall(t, Scenario{Nodes: 20, Clients: 60, MedianUptime: 5 * time.Minute, Broadcasts: 2})
	if r.Rehomed == 0 || r.RehomedSeconds > 10 {
		t.Errorf("%d clients lost their member, for up to %v s", r.Rehomed, r.RehomedSeconds)
	}
}
