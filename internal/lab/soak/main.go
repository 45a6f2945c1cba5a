// Soak runs a ring of real processes under load and faults, and then checks that
// the ring is exact, that no acknowledged write is lost and that nothing leaks.
// It kills and stops members, flips bits in their stores and rolls those back. As root on Linux
// it also cuts links, splits the ring and makes a disk sick, in namespaces of its own.
// With CI=true it fails if it cannot.
//
//	go run ./internal/lab/soak -binary bin/enecuum-chord [-nodes 32] [-duration 20m]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	minNodes, maxNodes = 8, 256
	// minDuration gives each quarter of the run a few samples.
	minDuration = 20 * time.Second
	// progressLines is how many a run prints, unless they would be under progressGap apart.
	progressLines, progressGap = 40, 10 * time.Second
)

type options struct {
	binary   string
	nodes    int
	duration time.Duration
	seed     uint64
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "", "the `path` of the enecuum-chord program")
	flag.IntVar(&o.nodes, "nodes", 32, "how many members to run, besides a few clients")
	flag.DurationVar(&o.duration, "duration", 20*time.Minute, "how long the load and the faults last, or longer until each fault has come once")
	flag.Uint64Var(&o.seed, "seed", 0, "picks the faults and the load; 0 is a random one")
	flag.Parse()
	if o.binary == "" || flag.NArg() > 0 || o.nodes < minNodes || o.nodes > maxNodes || o.duration < minDuration {
		fmt.Fprintf(os.Stderr, "soak needs -binary, %d to %d nodes, a duration of at least %s, and no arguments\n", minNodes, maxNodes, minDuration)
		flag.Usage()
		os.Exit(2)
	}
	if o.seed == 0 {
		o.seed = rand.Uint64()
	}
	err := run(o)
	if err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		os.Exit(1)
	}
	fmt.Println("PASS")
}

func run(o options) (err error) {
	// This comes first, since it may start the program again.
	notIsolated := isolate()
	if err := leaveOut("cut links and sick disks", notIsolated); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	fmt.Printf("%d members for %s, seed %d\n", o.nodes, o.duration, o.seed)
	f, err := fleet.New(o.binary)
	if err != nil {
		return err
	}
	c := &cluster{Fleet: f}
	defer func() {
		if err != nil && ctx.Err() == nil {
			err = errors.Join(err, c.keepLogs())
		}
		err = errors.Join(err, c.close())
	}()
	if notIsolated == nil {
		if err := leaveOut("sick disks", c.mountVolume(o.nodes)); err != nil {
			return err
		}
	}
	if err := c.startMembers(ctx, o.nodes); err != nil {
		return err
	}
	if err := c.startClients(ctx); err != nil {
		return err
	}

	l, faults := newLoad(c), outages{c}.faults()
	faults = append(faults, &fault{name: "mass kills", inflict: upheavals{l}.massKill})
	if notIsolated == nil {
		faults = append(faults, cuts{c}.faults()...)
		faults = append(faults, &fault{name: "partitions", inflict: upheavals{l}.partition})
	}
	if c.volume != "" {
		faults = append(faults, sickDisk{l}.faults()...)
	}
	s := soak{options: o, cluster: c, load: l, churn: newChurn(faults), usage: newUsage(c.withClients(c.steady()), len(c.nodes)+len(c.clients)-1)}
	if err := s.endure(ctx); err != nil {
		return err
	}
	return errors.Join(s.load.judge(), s.checkRingAndStore(ctx), s.checkClients(ctx), s.usage.judge(os.Stdout))
}

// leaveOut says which faults the run lacks, if there is an obstacle. Under CI that is an error.
func leaveOut(faults string, obstacle error) error {
	if obstacle == nil {
		return nil
	}
	if os.Getenv("CI") == "true" {
		return fmt.Errorf("with CI=true, %s may not be left out: %w", faults, obstacle)
	}
	fmt.Printf("leaving out %s: %v\n", faults, obstacle)
	return nil
}

type soak struct {
	options
	cluster *cluster
	load    *load
	churn   *churn
	usage   *usage
}

// endure runs the load, the faults and the sampling until the time is up and each fault has come once,
// or until one of them fails. Each ends the step that it has begun, so every node is up afterwards.
func (s soak) endure(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	began := time.Now()
	running, stop := context.WithCancel(ctx)
	defer stop()

	tickers := append(s.load.tickers(),
		ticker{faultGap, s.churn.strike},
		ticker{s.duration / samples, func(ctx context.Context, _ *rand.Rand) error {
			return s.usage.sample(ctx)
		}},
		ticker{max(s.duration/progressLines, progressGap), func(context.Context, *rand.Rand) error {
			fmt.Printf("%6s  %s; %s\n", time.Since(began).Round(time.Second), s.churn, s.load)
			return nil
		}},
	)
	var workers sync.WaitGroup
	for i, c := range tickers {
		random := rand.New(rand.NewPCG(s.seed, uint64(i)))
		workers.Go(func() {
			for pause(running, c.gap) == nil {
				if err := c.do(ctx, random); err != nil {
					fail(err)
				}
			}
		})
	}
	if pause(ctx, s.duration) == nil {
		select {
		case <-s.churn.covered:
		case <-ctx.Done():
		}
	}
	stop()
	workers.Wait()
	fmt.Printf("in all, %s: %s; %s\n", time.Since(began).Round(time.Second), s.churn, s.load)
	return context.Cause(ctx)
}

// A ticker is done again and again, with a gap between. Its error ends the soak.
type ticker struct {
	gap time.Duration
	do  func(context.Context, *rand.Rand) error
}
