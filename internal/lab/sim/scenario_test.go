package sim_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

// These are small versions of the table in docs/performance.md. The times in
// them are virtual, so they do not depend on the machine.

func scenario(nodes int) sim.Scenario {
	return sim.Scenario{
		Nodes: nodes, Seed: 1, Latency: simnet.Geographic{}, Config: config.Default(),
		JoinWithin: time.Second, Lookups: 1000, Duration: 30 * time.Second,
	}
}

func play(tb testing.TB, s sim.Scenario) sim.Report {
	tb.Helper()
	r, err := s.Run(tb.Context())
	if err != nil {
		tb.Fatal(err)
	}
	if r.Lookups != s.Lookups {
		tb.Fatalf("%d lookups were judged, not %d", r.Lookups, s.Lookups)
	}
	return r
}

func TestFiftyNodesAtOnceAreExactWithinTenSeconds(t *testing.T) {
	t.Parallel()
	for seed := range long.Pick[uint64](1, 5) {
		s := scenario(50)
		s.Seed, s.JoinWithin, s.Latency = seed, 0, simnet.Fixed(10*time.Millisecond)
		ringtest.AtMost(t, "seconds until exact fingers", play(t, s).TablesSeconds, 10)
	}
}

func TestAQuietRingIsRightAndCheap(t *testing.T) {
	t.Parallel()
	r := play(t, scenario(long.Pick(50, 200)))
	ringtest.AtMost(t, "seconds until an exact ring", r.ConvergedSeconds, 15)
	ringtest.AtMost(t, "wrong and failed", r.Wrong+r.Failed, 0)
	ringtest.AtMost(t, "upkeep", r.UpkeepBytes, 500)
}

func TestLookupsSurviveTheCrashOfHalfTheRing(t *testing.T) {
	t.Parallel()
	s := scenario(long.Pick(50, 150))
	s.Fail = 0.5
	r := play(t, s)
	ringtest.AtMost(t, "wrong and failed", r.Wrong+r.Failed, 0)
	ringtest.AtMost(t, "seconds to heal", r.HealedSeconds, 15)
}

func TestLookupsSurviveJoinsAndLeaves(t *testing.T) {
	t.Parallel()
	s := scenario(long.Pick(40, 100))
	s.Churn = 0.4
	r := play(t, s)
	ringtest.AtMost(t, "wrong and failed", r.Wrong+r.Failed, 0)
}

// Upkeep follows the number of crashes, which differs by a tenth or more from seed to seed.
func TestLookupsSurviveShortUptimes(t *testing.T) {
	long.Only(t)
	t.Parallel()
	const runs = 3
	upkeep := 0.0
	for seed := range uint64(runs) {
		s := scenario(100)
		s.Seed, s.MedianUptime = seed+1, 84*time.Second
		r := play(t, s)
		ringtest.AtMost(t, "wrong and failed", r.Wrong+r.Failed, 1)
		upkeep += r.UpkeepBytes / runs
	}
	ringtest.AtMost(t, "mean upkeep", upkeep, 2300)
}

func TestLossDuplicationAndReorderingLeaveTheRingExact(t *testing.T) {
	t.Parallel()
	s := scenario(long.Pick(40, 100))
	s.Loss, s.Duplication, s.Reordering = 0.05, 0.05, 30*time.Millisecond
	r := play(t, s)
	ringtest.AtMost(t, "wrong and failed", r.Wrong+r.Failed, 0)
	ringtest.AtMost(t, "share of inexact links", 1-r.ExactShare, 0.01)
}

func TestHalvesMergeAfterALongPartition(t *testing.T) {
	t.Parallel()
	s := scenario(long.Pick(12, 40))
	s.Partition = 20 * time.Minute
	r := play(t, s)
	if r.HealedSeconds == 0 {
		t.Error("the partition never split the ring")
	}
	ringtest.AtMost(t, "seconds to merge", r.HealedSeconds, 60)
}

func TestOneSeedGivesOneResult(t *testing.T) {
	t.Parallel()
	s := scenario(long.Pick(12, 40))
	s.Loss, s.Duplication, s.Reordering = 0.05, 0.05, 30*time.Millisecond
	s.MedianUptime, s.Churn, s.Partition = 2*time.Minute, 0.1, 30*time.Second
	first, again := play(t, s), play(t, s)
	if first != again {
		t.Errorf("the same seed gave\n%+v\n%+v", first, again)
	}
	s.Seed++
	if play(t, s) == first {
		t.Error("another seed gave the same result")
	}
}

func TestARingThatCannotFormIsAnError(t *testing.T) {
	t.Parallel()
	s := scenario(3)
	s.Loss = 1
	if _, err := s.Run(t.Context()); !errors.Is(err, sim.ErrNotExact) {
		t.Errorf("got %v", err)
	}
}

func TestReadMatrix(t *testing.T) {
	t.Parallel()
	m, err := simnet.ReadMatrix(strings.NewReader("\ufeff0,2.5\r\n\r\n4,\t0\r\n"))
	if err != nil || m[0][1] != 2500*time.Microsecond || m[1][0] != 4*time.Millisecond {
		t.Errorf("got %v, %v", m, err)
	}
	for text, want := range map[string]string{
		"": "no round trips", "0 1\n1": "line 2 has 1 numbers", "0 1": "square", "0 NaN\n1 0": `line 1: "NaN"`, "-1": `"-1"`,
	} {
		if _, err := simnet.ReadMatrix(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func BenchmarkScenario(b *testing.B) {
	for b.Loop() {
		play(b, scenario(1000))
	}
}

func TestAnEmptyStoreAddsLittleToTheUpkeepOfAQuietRing(t *testing.T) {
	long.Only(t)
	t.Parallel()
	s := scenario(50)
	s.Duration = 2 * s.Config.Store.Repair
	without := play(t, s).UpkeepBytes
	s.Store = true
	share := play(t, s).UpkeepBytes / without
	if share < 1.05 || share > 1.5 {
		t.Errorf("with a store the upkeep is %.2f times as much, want from 1.05 to 1.5", share)
	}
}

func TestFastRoutingApproachesOneRoundTrip(t *testing.T) {
	long.Only(t)
	t.Parallel()
	stretch := func(mode config.Mode, cache int) float64 {
		s := scenario(200)
		s.Config.Routing.Mode, s.Config.Routing.Cache = mode, cache
		s.WarmUp, s.Duration = s.UsualWarmUp(), time.Second
		r := play(t, s)
		ringtest.AtMost(t, "wrong and failed", r.Wrong+r.Failed, 0)
		return r.Stretch
	}
	cold := stretch(config.Fast, 0)
	ringtest.AtMost(t, "stretch with no cache", cold, 1.4)
	ringtest.AtMost(t, "stretch with a cache of half the ring", stretch(config.Fast, 100), 1.1)
	ringtest.AtMost(t, "stretch over that of plain Chord", cold/stretch(config.Plain, 0), 0.6)
}
