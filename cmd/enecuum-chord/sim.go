package main

import (
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/campaign"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

func simCommand() *cli.Command {
	return &cli.Command{
		Name:  "sim",
		Usage: "run the protocol on a simulated network, in virtual time",
		Description: "It forms a ring, lets it settle, brings on the faults, judges lookups against the sorted ids\n" +
			"and counts upkeep. The same flags give the same result.",
		Flags: append([]cli.Flag{
			&cli.GenericFlag{Name: "nodes", Usage: "simulate `N` nodes", Value: intValue(100)},
			&cli.GenericFlag{Name: "seed", Usage: "seed every random choice with `S`", Value: uintValue(1)},
			&cli.StringFlag{Name: "config", Usage: "give the nodes the settings in the TOML `FILE`"},
			&cli.StringFlag{
				Name:        "latency",
				Usage:       "take round trips from a matrix `FILE`, in ms",
				DefaultText: "a geographic model",
			},
			&cli.GenericFlag{
				Name:        "delay",
				Usage:       "let every datagram take `T`",
				DefaultText: "a geographic model",
				Value:       durationValue(0),
			},
			&cli.GenericFlag{
				Name: "warm-up",
				Usage: fmt.Sprintf("first have %d nodes look up `N` other keys each, and ask only those; 0 asks all nodes",
					sim.Askers),
				Value:       intValue(0),
				DefaultText: "3 times the cache or the ring, whichever is smaller",
			},
			&cli.GenericFlag{Name: "join-within", Usage: "start all nodes within `T`", Value: durationValue(time.Second)},
			&cli.GenericFlag{
				Name:  "fail",
				Usage: "crash this `FRACTION` of the nodes as all the lookups start",
				Value: floatValue(),
			},
			&cli.GenericFlag{
				Name:  "median-uptime",
				Usage: "crash and replace nodes after a median of `T`",
				Value: durationValue(0),
			},
			&cli.GenericFlag{Name: "churn", Usage: "have `RATE` nodes join, and as many leave, each second", Value: floatValue()},
			&cli.GenericFlag{Name: "partition", Usage: "cut the network in two for `T`", Value: durationValue(0)},
			&cli.GenericFlag{Name: "loss", Usage: "lose this `FRACTION` of the datagrams", Value: floatValue()},
			&cli.GenericFlag{Name: "duplicate", Usage: "deliver this `FRACTION` of the datagrams twice", Value: floatValue()},
			&cli.GenericFlag{Name: "reorder", Usage: "delay each datagram by up to `T` more", Value: durationValue(0)},
			&cli.GenericFlag{
				Name:  "cut-pairs",
				Usage: "cut the link of this `FRACTION` of the pairs for good, half of them one way",
				Value: floatValue(),
			},
			&cli.GenericFlag{Name: "clients", Usage: "add `N` clients behind NAT, which make the lookups", Value: intValue(0)},
			&cli.StringFlag{
				Name:        "uplink",
				Usage:       "let each node send at `RATE`, such as 20Mbit or 2.5MB/s",
				DefaultText: "no limit",
			},
			&cli.StringFlag{Name: "broadcast", Usage: "after the lookups, time a broadcast of `SIZE`, such as 4MiB"},
			&cli.GenericFlag{Name: "lookups", Usage: "judge `N` lookups", Value: intValue(10000)},
			&cli.GenericFlag{
				Name:  "duration",
				Usage: "spread the lookups over `T`, and count upkeep for as long",
				Value: durationValue(time.Minute),
			},
			&cli.GenericFlag{
				Name:  "campaign",
				Usage: "instead, play `N` random mixes of all faults, from --seed up",
				Value: intValue(0),
			},
			jsonFlag(),
		}, routingFlags()...),
		Before: wantArgs,
		Action: runSim,
	}
}

func runSim(c *cli.Context) error {
	if c.IsSet("campaign") {
		return runCampaign(c)
	}
	scenario, err := simScenario(c)
	if err != nil {
		return err
	}
	scenario.LimitMemory()
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt)
	defer stop()
	report, err := scenario.Run(ctx)
	if err != nil {
		return err
	}
	return show(c, report, simTable)
}

// runCampaign plays --campaign random scenarios, each of which its seed decides.
func runCampaign(c *cli.Context) error {
	count := c.Int("campaign")
	if count < 1 {
		return usagef(c, "--campaign: %d is not 1 or more", count)
	}
	for _, name := range c.LocalFlagNames() {
		if allowed := name == "campaign" || name == "seed" || name == "json"; !allowed {
			return usagef(c, "--campaign takes all but --seed from each seed, so it cannot take --%s", name)
		}
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt)
	defer stop()
	if err := campaign.Run(ctx, c.Uint64("seed"), count); err != nil {
		return err
	}
	type result struct {
		Passed int `json:"passed"`
	}
	return show(c, result{count}, func(t *table, r result) { t.row("campaigns passed", strconv.Itoa(r.Passed)) })
}

// simScenario turns the flags into a valid scenario.
func simScenario(c *cli.Context) (sim.Scenario, error) {
	s := sim.Scenario{
		Nodes:        c.Int("nodes"),
		Seed:         c.Uint64("seed"),
		JoinWithin:   c.Duration("join-within"),
		Loss:         c.Float64("loss"),
		Duplication:  c.Float64("duplicate"),
		Reordering:   c.Duration("reorder"),
		Fail:         c.Float64("fail"),
		MedianUptime: c.Duration("median-uptime"),
		Churn:        c.Float64("churn"),
		Partition:    c.Duration("partition"),
		Lookups:      c.Int("lookups"),
		Duration:     c.Duration("duration"),
		CutPairs:     c.Float64("cut-pairs"),
		Clients:      c.Int("clients"),
		Progress:     simProgress(c),
	}
	var err error
	s.Config, err = config.Load(c.String("config"), nil, overrides(c, routingFlags())...)
	if err != nil {
		return s, err
	}
	s.WarmUp = c.Int("warm-up")
	if !c.IsSet("warm-up") {
		s.WarmUp = s.UsualWarmUp()
	}
	s.Latency, err = simLatency(c)
	if err != nil {
		return s, err
	}
	if c.IsSet("uplink") {
		s.Uplink, err = sim.ParseRate(c.String("uplink"))
		if err != nil {
			return s, usagef(c, "--uplink: %v", err)
		}
	}
	if c.IsSet("broadcast") {
		s.Block, err = sim.ParseSize(c.String("broadcast"))
		if err != nil {
			return s, usagef(c, "--broadcast: %v", err)
		}
	}
	if err := s.Validate(); err != nil {
		return s, usagef(c, "--%v", err) // the error begins with the flag's name
	}
	return s, nil
}

// simLatency returns the model of delays that --delay or --latency asks for, or else the geographic one.
func simLatency(c *cli.Context) (simnet.Latency, error) {
	switch delay := c.Duration("delay"); {
	case c.IsSet("delay") && c.IsSet("latency"):
		return nil, usagef(c, "give --delay or --latency, not both")
	case c.IsSet("delay") && delay <= 0:
		return nil, usagef(c, "--delay: must be above zero")
	case c.IsSet("delay"):
		return simnet.Fixed(delay), nil
	case !c.IsSet("latency"):
		return simnet.Geographic{}, nil
	}
	matrix, err := simnet.LoadMatrix(c.String("latency"))
	if err != nil {
		return nil, usagef(c, "--latency: %v", err)
	}
	return matrix, nil
}

// simProgress prints a line every few seconds, so a short run prints none.
func simProgress(c *cli.Context) func(string, time.Duration) {
	const gap = 5 * time.Second
	last := time.Now()
	return func(phase string, now time.Duration) {
		if time.Since(last) >= gap {
			last = time.Now()
			fmt.Fprintf(c.App.ErrWriter, "%v of virtual time: %s\n", now.Round(time.Second), phase)
		}
	}
}

func simTable(t *table, r sim.Report) {
	t.row("nodes", strconv.Itoa(r.Nodes))
	t.row("ring exact after", fmt.Sprintf("%.1f s", r.ConvergedSeconds))
	t.row("fingers exact after", fmt.Sprintf("%.1f s", r.TablesSeconds))
	if r.HealedSeconds > 0 {
		t.row("healed after", fmt.Sprintf("%.1f s", r.HealedSeconds))
	}
	if r.Clients > 0 {
		t.row("clients", fmt.Sprintf("%d: %d took keys; %d lost their member, for at most %.1f s",
			r.Clients, r.ClientsAsMembers, r.Rehomed, r.RehomedSeconds))
	}
	t.row("links exact", fmt.Sprintf("%.3f%% of the time", 100*r.ExactShare))
	t.row("lookups", fmt.Sprintf("%d: %d wrong, %d failed", r.Lookups, r.Wrong, r.Failed))
	t.row("lookup time", fmt.Sprintf("median %.0f ms, 99%% within %.0f ms", r.MedianMilliseconds, r.P99Milliseconds))
	t.row("mean hops", fmt.Sprintf("%.2f", r.MeanHops))
	t.row("stretch", fmt.Sprintf("%.2f", r.Stretch))
	t.row("upkeep", fmt.Sprintf("%.0f B/s per node", r.UpkeepBytes))
	if b := r.Block; b != nil {
		t.row("broadcast", fmt.Sprintf("%d bytes: %d reached, %d not; %d live nodes evicted",
			b.Bytes, b.Reached, b.Unreached, b.Evicted))
		t.row("broadcast time", fmt.Sprintf("median %.2f s, 99%% within %.2f s, all within %.2f s; the limit is %.2f s",
			b.MedianSeconds, b.P99Seconds, b.LastSeconds, b.LimitSeconds))
		t.row("upload", fmt.Sprintf("%.2f payloads on average, %.2f at the busiest node", b.MeanUpload, b.BusiestUpload))
		t.row("lookups meanwhile", fmt.Sprintf("median %.0f ms, and %.0f ms before",
			b.LookupMilliseconds, b.QuietLookupMilliseconds))
	}
}
