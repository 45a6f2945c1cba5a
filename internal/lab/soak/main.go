// Soak runs a ring of real processes under load and faults, and then checks that
// the ring is exact, that no acknowledged write is lost and that nothing leaks.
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
	flag.IntVar(&o.nodes, "nodes", 32, "how many processes to run")
	flag.DurationVar(&o.duration, "duration", 20*time.Minute, "how long the load and the faults last")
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
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		os.Exit(1)
	}
	fmt.Println("PASS")
}

func run(ctx context.Context, o options) (err error) {
	fmt.Printf("%d nodes for %s, seed %d\n", o.nodes, o.duration, o.seed)
	f, err := fleet.New(o.binary)
	if err != nil {
		return err
	}
	c := &cluster{Fleet: f}
	defer func() {
		if err != nil && ctx.Err() == nil {
			err = errors.Join(err, c.keepLogs())
		}
		err = errors.Join(err, c.Close())
	}()
	if err := c.start(ctx, o.nodes); err != nil {
		return err
	}

	s := soak{options: o, cluster: c, load: newLoad(c), churn: &churn{cluster: c}, usage: newUsage(c.steady())}
	if err := s.endure(ctx); err != nil {
		return err
	}
	return errors.Join(s.load.judge(), s.checkRingAndStore(ctx), s.usage.judge(os.Stdout))
}

type soak struct {
	options
	cluster *cluster
	load    *load
	churn   *churn
	usage   *usage
}

// endure runs the load, the faults and the sampling until the time is up or one of them fails.
// Each ends the step that it has begun, so every node is up afterwards.
func (s soak) endure(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	began := time.Now()
	running, stop := context.WithTimeout(ctx, s.duration)
	defer stop()

	tickers := append(s.load.tickers(),
		ticker{faultGap, s.churn.strike},
		ticker{s.duration / samples, func(ctx context.Context, _ *rand.Rand) error {
			return s.usage.sample(ctx, int(quarters*time.Since(began)/s.duration))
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
	workers.Wait()
	fmt.Printf("in all: %s; %s\n", s.churn, s.load)
	return context.Cause(ctx)
}

// A ticker is done again and again, with a gap between. Its error ends the soak.
type ticker struct {
	gap time.Duration
	do  func(context.Context, *rand.Rand) error
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return context.Cause(ctx)
}
