// Counter is a service that is sharded by key, and keeps its counts as nodes join and leave.
// counter.go is the service. This file runs it on a testnet, and checks the total.
//
//	go run ./examples/counter
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/examples/internal/local"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	callers    = 4
	keys       = 100
	increments = 10_000
	// A node joins, and an earlier one begins to leave, after each so many increments.
	churnEvery = 500
)

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}

type testnet struct {
	stable                []*Counter
	made                  atomic.Int64
	acknowledged, unknown [keys]atomic.Int64
}

func run(ctx context.Context, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	var t testnet
	for cfg := local.Config(); len(t.stable) < callers; cfg = local.Config(t.stable[0].Node) {
		c, err := Start(cfg)
		if err != nil {
			return err
		}
		defer c.Close()
		t.stable = append(t.stable, c)
	}
	if err := local.AwaitRing(ctx, t.stable[0].Node, callers); err != nil {
		return err
	}

	fmt.Fprintf(out, "%d nodes make %d increments, while others join and leave.\n", callers, increments)
	var work sync.WaitGroup
	failures := make([]error, callers)
	churn := make(chan struct{})
	for i, c := range t.stable {
		work.Go(func() { failures[i] = t.increment(ctx, c, churn) })
	}
	go func() {
		work.Wait()
		close(churn)
	}()
	visitors, err := t.churn(ctx, churn)
	if err := errors.Join(append(failures, err)...); err != nil {
		return err
	}
	fmt.Fprintf(out, "%d nodes have joined and left.\n", visitors)
	return t.check(ctx, out)
}

func (t *testnet) increment(ctx context.Context, c *Counter, churn chan<- struct{}) error {
	for i := t.made.Add(1); i <= increments; i = t.made.Add(1) {
		if i%churnEvery == 0 {
			churn <- struct{}{}
		}
		switch _, err := c.Add(ctx, fmt.Sprint("key-", i%keys), 1); {
		case err == nil:
			t.acknowledged[i%keys].Add(1)
		case errors.Is(err, node.ErrOutcomeUnknown):
			t.unknown[i%keys].Add(1)
		default:
			return err
		}
	}
	return nil
}

// churn keeps two further nodes in the ring, and replaces the older at each signal. It returns once all have left.
func (t *testnet) churn(ctx context.Context, signals <-chan struct{}) (int, error) {
	const staying = 2
	var visitors []*Counter
	var failure error
	left := make(chan error, increments/churnEvery)
	leave := func(c *Counter) { left <- c.Leave(ctx) }
	for range signals {
		c, err := Start(local.Config(t.stable[0].Node))
		if err == nil {
			visitors = append(visitors, c)
			err = c.WaitJoined(ctx)
			if oldest := len(visitors) - 1 - staying; oldest >= 0 {
				go leave(visitors[oldest])
			}
		}
		failure = errors.Join(failure, err)
	}
	for _, c := range visitors[max(len(visitors)-staying, 0):] {
		go leave(c)
	}
	for range visitors {
		failure = errors.Join(failure, <-left)
	}
	return len(visitors), failure
}

// check requires each key's count to be its acknowledged increments, and at most the unknown ones more.
func (t *testnet) check(ctx context.Context, out io.Writer) error {
	var total, acknowledged, unknown int
	for i := range keys {
		least := int(t.acknowledged[i].Load())
		spare := int(t.unknown[i].Load())
		count, err := t.stable[0].Add(ctx, fmt.Sprint("key-", i), 0)
		if err != nil {
			return err
		}
		if count < least || count > least+spare {
			return fmt.Errorf("key-%d counts %d, after %d acknowledged increments and %d unknown", i, count, least, spare)
		}
		total += count
		acknowledged += least
		unknown += spare
	}
	fmt.Fprintf(out, "The counts add up to %d: %d increments were acknowledged, and %d unknown.\n", total, acknowledged, unknown)
	return nil
}
