package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// Scenario is one experiment. It forms a ring, lets it settle, brings on the
// faults, makes the lookups, counts upkeep with no lookups running, and then
// calms the network and waits for the exact ring.
type Scenario struct {
	Nodes   int
	Seed    uint64
	Latency simnet.Latency
	Config  config.Config
	// JoinWithin is the time over which the nodes start, all with one seed.
	JoinWithin time.Duration
	// These five hold from the start; see Faults.
	Loss, Duplication float64
	Reordering        time.Duration
	CutPairs          float64
	Uplink            int64
	// Store has the ring create an empty store once it has formed, so that the upkeep includes the store's.
	Store bool
	// Clients is how many hosts behind NAT use the ring beside its Nodes. They make the lookups.
	Clients int
	// Fail is the share of nodes that crash together as the lookups all start.
	Fail float64
	// MedianUptime, if set, has nodes crash at random, each replaced by a new one.
	MedianUptime time.Duration
	// Churn is the rate of joins, and of graceful leaves, a second.
	Churn float64
	// Partition cuts a random half off for this long, before the lookups.
	Partition time.Duration
	Lookups   int
	// Broadcasts is how many follow the lookups, of each size in turn, each from a random member.
	Broadcasts int
	// Block, if set, is the size of one more broadcast, which is timed.
	Block int
	// WarmUp is how many lookups of other keys each asker makes first, to fill
	// its route cache. If it is set, the lookups come from up to Askers nodes.
	WarmUp int
	// Duration is the time over which the lookups are spread, and then the time
	// for which upkeep is counted.
	Duration time.Duration
	// Progress, if set, is told the phase and the time every virtual second.
	Progress func(phase string, now time.Duration)
}

const (
	// settleTime lets upkeep slow down after the ring has formed.
	settleTime = 2 * time.Minute
	// seedsPerJoiner is how many members a node that joins during churn knows of.
	seedsPerJoiner = 3
	// Askers is how many nodes are warmed up, and warmUpTime over how long.
	Askers     = 128
	warmUpTime = 30 * time.Second
	// year bounds every duration of a scenario.
	year = 365 * 24 * time.Hour
)

// ErrNotExact reports a ring that did not become exact.
var ErrNotExact = errors.New("the ring did not become exact")

// run is a scenario in progress.
type run struct {
	Scenario
	ctx      context.Context
	net      *Network
	tally    tally
	phase    string
	churning bool
	askers   []*simnet.Host
	clients  []*simnet.Host
}

// Run plays the scenario to its end, or until ctx ends.
func (s Scenario) Run(ctx context.Context) (Report, error) {
	r := &run{Scenario: s, ctx: ctx, net: NewNetwork(s.Seed, s.Latency)}
	r.net.Config = s.Config
	r.net.Faults = simnet.Faults{
		Loss:        s.Loss,
		Duplication: s.Duplication,
		Reordering:  s.Reordering,
		CutPairs:    s.CutPairs,
		Uplink:      s.Uplink,
	}
	r.tally.Nodes = s.Nodes
	r.every(time.Second, func() {
		if s.Progress != nil {
			s.Progress(r.phase, r.net.Now())
		}
	})
	for _, phase := range []struct {
		name string
		play func() error
	}{
		{"forming the ring", r.form},
		{"creating the store", r.createStore},
		{"attaching the clients", r.attachClients},
		{"settling", func() error { return r.pass(settleTime) }},
		{"partitioned", r.partition},
		{"churning", r.churn},
		{"warming up", r.warmUp},
		{"looking up", r.lookUp},
		{"broadcasting", r.broadcast},
		{"spreading the block", r.spreadBlock},
		{"counting upkeep", r.countUpkeep},
		{"calming", r.calm},
	} {
		r.phase = phase.name
		if err := phase.play(); err != nil {
			return Report{}, fmt.Errorf("while %s: %w", r.phase, err)
		}
	}
	r.tally.ClientsAsMembers = r.net.ClientsAsMembers
	return r.tally.report(), nil
}

func (r *run) form() error {
	seed := r.net.NewHost()
	seed.Start()
	for range r.Nodes - 1 {
		h := r.net.NewHost()
		r.net.After(r.randomTime(r.JoinWithin), func() { h.Start(r.seedFor(h)) })
	}
	if err := r.pass(r.JoinWithin); err != nil {
		return err
	}
	if err := r.await(r.net.CheckRing); err != nil {
		return err
	}
	r.tally.ConvergedSeconds = r.net.Now().Seconds()
	err := r.await(r.net.CheckTables)
	r.tally.TablesSeconds = r.net.Now().Seconds()
	return err
}

func (r *run) createStore() error {
	if !r.Store {
		return nil
	}
	return r.net.CreateStore(r.net.Hosts()[0])
}

// seedFor returns the first host that h can talk to. No protocol can do without one.
func (r *run) seedFor(h *simnet.Host) *simnet.Host {
	for _, seed := range r.net.Hosts() {
		if seed != h && r.net.CanTalk(h, seed) {
			return seed
		}
	}
	return r.net.Hosts()[0]
}

func (r *run) partition() error {
	if r.Partition == 0 {
		return nil
	}
	cutOff := map[*simnet.Host]bool{}
	for _, h := range r.randomHosts(r.Nodes / 2) {
		cutOff[h] = true
	}
	r.net.Cut = func(from, to *simnet.Host) bool { return cutOff[from] != cutOff[to] }
	if err := r.pass(r.Partition); err != nil {
		return err
	}
	r.net.Cut = nil
	r.phase = "merging"
	return r.timeHealing()
}

func (r *run) countUpkeep() error {
	before := r.net.SentBytes
	nodeSeconds := 0.0
	for left := r.Duration; left > 0; left -= time.Second {
		step := min(left, time.Second)
		nodeSeconds += float64(r.net.Expected().Len()) * step.Seconds()
		if err := r.pass(step); err != nil {
			return err
		}
	}
	r.tally.UpkeepBytes = ratio(float64(r.net.SentBytes-before), nodeSeconds)
	return nil
}

func (r *run) calm() error {
	r.churning = false
	r.net.Faults = simnet.Faults{CutPairs: r.CutPairs} // those are cut for good
	return r.await(func() error { return cmp.Or(r.net.CheckTables(), r.net.CheckClients()) })
}

func (r *run) timeHealing() error {
	start := r.net.Now()
	err := r.await(r.net.CheckRing)
	r.tally.HealedSeconds = (r.net.Now() - start).Seconds()
	return err
}

// pass lets d pass, a second at a time so that the context can end it.
func (r *run) pass(d time.Duration) error {
	for ; d > time.Second && r.ctx.Err() == nil; d -= time.Second {
		r.net.Run(time.Second)
	}
	r.net.Run(min(d, time.Second))
	return r.ctx.Err()
}

// await lets time pass until check has no complaint.
func (r *run) await(check func() error) error {
	done := func() bool { return r.ctx.Err() != nil || check() == nil }
	if _, ok := r.net.RunUntil(simnet.ConvergenceLimit, done); !ok {
		return fmt.Errorf("%w within %v: %w", ErrNotExact, simnet.ConvergenceLimit, check())
	}
	return r.ctx.Err()
}

func (r *run) every(period time.Duration, do func()) {
	r.net.After(period, func() {
		do()
		r.every(period, do)
	})
}

func (r *run) randomTime(limit time.Duration) time.Duration {
	return time.Duration(r.net.Rand.Int64N(int64(limit) + 1))
}

func (r *run) hostsWhere(wanted func(*simnet.Host) bool) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(r.net.Hosts()), func(h *simnet.Host) bool { return !wanted(h) })
}

// randomHosts returns so many of the running hosts.
func (r *run) randomHosts(count int) []*simnet.Host {
	hosts := r.hostsWhere(func(h *simnet.Host) bool { return r.net.Expected().Has(h.Addr) })
	r.net.Rand.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	return hosts[:min(count, len(hosts))]
}

// LimitMemory has the collector keep the process within what the ring's size
// calls for, instead of letting the heap double. GOMEMLIMIT overrides it.
func (s Scenario) LimitMemory() {
	const (
		perNode = 180 << 10
		least   = 1750 << 20
	)
	if debug.SetMemoryLimit(-1) == math.MaxInt64 {
		debug.SetMemoryLimit(max(int64(s.Nodes)*perNode, least))
	}
}

// Validate returns an error that starts with the name of the flag at fault.
func (s Scenario) Validate() error {
	for _, err := range []error{
		within("nodes", s.Nodes, 1, 100_000),
		within("lookups", s.Lookups, 0, 10_000_000),
		within("warm-up", s.WarmUp, 0, 100_000),
		within("join-within", s.JoinWithin, 0, year),
		within("partition", s.Partition, 0, year),
		within("duration", s.Duration, time.Second, year),
		within("reorder", s.Reordering, 0, time.Minute),
		within("fail", s.Fail, 0, 1),
		within("loss", s.Loss, 0, 1),
		within("duplicate", s.Duplication, 0, 1),
		within("cut-pairs", s.CutPairs, 0, 1),
		within("clients", s.Clients, 0, 100_000),
		within("churn", s.Churn, 0, 1000),
	} {
		if err != nil {
			return err
		}
	}
	switch {
	case s.Block < 0 || int64(s.Block) > s.Config.MaxPayload:
		return fmt.Errorf("broadcast: %d bytes is not within max_payload, which is %d; --config can raise it", s.Block, s.Config.MaxPayload)
	case s.Block > 0 && len(s.Config.Publishers) > 0:
		return errors.New("broadcast: no simulated node is among the config's publishers; leave that setting out")
	case s.MedianUptime != 0:
		return within("median-uptime", s.MedianUptime, time.Second, year)
	}
	return nil
}

func within[T int | float64 | time.Duration](name string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s: %v is not from %v to %v", name, value, least, most)
}
