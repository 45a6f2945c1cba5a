package e2e

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/linear"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

// judgedLoad reads and writes some keys at every node, and keeps the history. Its calls may fail.
type judgedLoad struct {
	keys    []string
	history linear.History
	values  atomic.Int64
}

func (l *judgedLoad) nextValue() string { return fmt.Sprint(l.values.Add(1)) }

func (l *judgedLoad) start(ctx context.Context, nodes []*resident) (stop func()) {
	const callersEach, gap = 2, 20 * time.Millisecond
	ctx, cancel := context.WithCancel(ctx)
	var callers sync.WaitGroup
	for _, r := range slices.Repeat(nodes, callersEach) {
		callers.Go(func() {
			for pace := time.Tick(gap); ctx.Err() == nil; <-pace {
				_ = judgedCall(ctx, r.Client(), &l.history, l.keys[rand.IntN(len(l.keys))], l.nextValue()) // the history has the outcome
			}
		})
	}
	return func() { cancel(); callers.Wait() }
}

// writeAll writes every key at once through one node, and returns the error of each.
func (l *judgedLoad) writeAll(ctx context.Context, r *resident) []error {
	errs := make([]error, len(l.keys))
	var writers sync.WaitGroup
	for i, key := range l.keys {
		writers.Go(func() { errs[i] = judgedPut(ctx, r.Client(), &l.history, key, l.nextValue()) })
	}
	writers.Wait()
	return errs
}

func hostsOf(members []*resident) (hosts []*netlab.Host) {
	for _, r := range members {
		hosts = append(hosts, r.host)
	}
	return hosts
}

func TestEveryKeyIsLinearizableThroughAPartition(t *testing.T) {
	long.Only(t)
	const size, keys = 6, 48
	s := newSite(t, true)
	s.settings = append(s.settings, `timeouts.lookup = "5s"`) // how long a call waits for a majority
	members, _ := s.startRing(size)
	// Two neighbours are a majority of some keys, so each side has keys to serve.
	slices.SortFunc(members, func(a, b *resident) int { return a.ID().Compare(b.ID()) })
	minority, majority := members[:2], members[2:]
	load := &judgedLoad{}
	for i := range keys {
		load.keys = append(load.keys, fmt.Sprint("key ", i))
	}
	expectAllWritten := func() {
		t.Helper()
		for _, err := range load.writeAll(s.ctx, minority[0]) {
			must(t, err)
		}
	}
	expectAllWritten()
	stop := load.start(s.ctx, members)
	defer stop()

	heal := s.Cut(hostsOf(minority), hostsOf(majority))
	for _, side := range [][]*resident{minority, majority} {
		must(t, groupOf(side).Await(s.ctx, fleet.Neighbours, nil))
	}
	few, many := load.writeAll(s.ctx, minority[0]), load.writeAll(s.ctx, majority[0])
	for i, key := range load.keys {
		if (few[i] == nil) == (many[i] == nil) {
			t.Errorf("just one side must serve %s, but the minority says %v, and the majority %v", key, few[i], many[i])
		}
	}
	if !slices.Contains(few, nil) || !slices.Contains(many, nil) {
		t.Error("one side serves no key")
	}
	expectOneToName(t, few, majority)
	if err := minority[0].Client().Backup(s.ctx, io.Discard); err == nil {
		t.Error("a backup of the minority's keys passes for a whole one")
	}

	heal()
	s.awaitRing(members...)
	s.awaitStore(members...)
	stop()
	for _, key := range load.keys {
		for _, r := range []*resident{minority[0], majority[0]} {
			must(t, judgedGet(s.ctx, r.Client(), &load.history, key))
		}
	}
	expectAllWritten()
	must(t, load.history.Check())
}

func expectOneToName(t *testing.T, errs []error, missing []*resident) {
	t.Helper()
	for _, err := range errs {
		for _, r := range missing {
			if err != nil && strings.Contains(err.Error(), r.Addr().String()) {
				return
			}
		}
	}
	t.Errorf("no error names a node that it waits for: %v", errs)
}
