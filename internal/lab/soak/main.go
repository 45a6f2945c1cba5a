// Soak runs a ring of real processes under load and faults, and then checks that
// the ring is exact, that no acknowledged write is lost and that nothing leaks.
// It kills and stops members, flips bits in their stores and rolls those back. As root on Linux
// the nodes run in a network namespace, and it also cuts links, splits the ring and makes a disk
// sick. With CI=true it fails if it cannot.
//
//	go run ./internal/lab/soak -binary bin/enecuum-chord [-nodes 32] [-duration 20m]
//
// Start at soak.go, which runs the load (load.go) and the faults (churn.go) on the
// nodes (cluster.go). The last checks are in check.go.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	// With fewer than minNodes, the quarter that stays up would not hold both seeds.
	minNodes = 8
	// maxNodes keeps a slip of the finger from exhausting the machine.
	maxNodes = 256
	// minDuration gives each quarter of the run a few samples.
	minDuration = 20 * time.Second
)

type options struct {
	binary   string
	nodes    int
	duration time.Duration
	seed     uint64
}

func (o options) valid() bool {
	sizeFits := minNodes <= o.nodes && o.nodes <= maxNodes
	return o.binary != "" && sizeFits && o.duration >= minDuration
}

func main() {
	var o options
	flag.StringVar(&o.binary, "binary", "", "the `path` of the enecuum-chord program")
	flag.IntVar(&o.nodes, "nodes", 32, "how many members to run, besides a few clients")
	flag.DurationVar(&o.duration, "duration", 20*time.Minute,
		"how long the load and the faults last, or longer until each fault has come once")
	flag.Uint64Var(&o.seed, "seed", 0, "picks the faults and the load; 0 is a random one")
	flag.Parse()
	if !o.valid() || flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "soak needs -binary, %d to %d nodes, a duration of at least %s, and no arguments\n",
			minNodes, maxNodes, minDuration)
		flag.Usage()
		os.Exit(2)
	}
	if o.seed == 0 {
		o.seed = rand.Uint64()
	}
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		os.Exit(1)
	}
	fmt.Println("PASS")
}

// run carries out one soak. If that fails, and was not interrupted, it keeps the nodes' logs.
func run(o options) (err error) {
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
	if err := c.start(ctx, o); err != nil {
		return err
	}

	s := newSoak(o, c)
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
