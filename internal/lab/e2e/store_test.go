//go:build unix

package e2e

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// storeRing is a ring of nodes with data directories, and what it has acknowledged.
type storeRing struct {
	*fleet.Fleet
	t     *testing.T
	ctx   context.Context
	nodes fleet.Group
	// dir has the nodes' data directories.
	dir string

	mu           sync.Mutex
	next         int
	acknowledged map[string]bool
}

func startStoreRing(t *testing.T, size int) *storeRing {
	t.Parallel()
	dir := t.TempDir() // made first, so that it is removed once the nodes have ended
	r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t), dir: dir, acknowledged: map[string]bool{}}
	for i := range size {
		r.nodes = append(r.nodes, r.newNode(r.dataDir(i), r.nodes[:min(i, 1)]))
	}
	must(t, r.Start(r.ctx, r.nodes...))
	r.createStore()
	return r
}

func (r *storeRing) dataDir(node int) string { return fmt.Sprint(r.dir, "/", node) }

func (r *storeRing) newNode(dir string, seeds fleet.Group) *fleet.Process {
	config := slices.Concat(quick, []string{`store.repair = "300ms"`, `store.handover = "1h"`, fmt.Sprintf("data_dir = %q", dir)})
	return add(r.t, r.Fleet, fleet.Spec{Config: config, Seeds: slices.Clone(seeds)})
}

func (r *storeRing) awaitRing() {
	r.t.Helper()
	must(r.t, r.nodes.Await(r.ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList), nil))
}

func (r *storeRing) createStore() {
	r.t.Helper()
	r.awaitRing()
	must(r.t, r.nodes.CreateStore(r.ctx))
}

func (r *storeRing) awaitStore() {
	r.t.Helper()
	must(r.t, r.nodes.Await(r.ctx, fleet.Store, nil))
}

// putKeys writes so many keys, each with its name for its value.
func (r *storeRing) putKeys(count int) {
	r.t.Helper()
	var writers errgroup.Group
	writers.SetLimit(len(r.nodes))
	for i := range count {
		key := fmt.Sprint("key ", i)
		r.acknowledged[key] = true
		writers.Go(func() error {
			_, err := r.nodes[i%len(r.nodes)].Client().Put(r.ctx, []byte(key), strings.NewReader(key), 0)
			return err
		})
	}
	must(r.t, writers.Wait())
}

// write has a writer at each node put new keys, with a pause between them, until stop is called.
func (r *storeRing) write() (stop func()) {
	var clients []*client.Client
	for _, p := range r.nodes {
		clients = append(clients, p.Client())
	}
	return r.writeThrough(clients, 20*time.Millisecond)
}

// writeThrough has each client write a new key once in each gap, until stop is called.
func (r *storeRing) writeThrough(clients []*client.Client, gap time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(r.ctx)
	var writers sync.WaitGroup
	for _, daemon := range clients {
		writers.Go(func() {
			for pace := time.Tick(gap); ctx.Err() == nil; <-pace {
				r.mu.Lock()
				r.next++
				key := fmt.Sprint("key ", r.next)
				r.mu.Unlock()
				if _, err := daemon.Put(ctx, []byte(key), bytes.NewReader([]byte(key)), 0); err == nil {
					r.mu.Lock()
					r.acknowledged[key] = true
					r.mu.Unlock()
				}
			}
		})
	}
	stop = func() { cancel(); writers.Wait() }
	r.t.Cleanup(stop)
	eventually(r.ctx, r.t, "100 writes are acknowledged", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.acknowledged) >= 100
	})
	return stop
}

// awaitThreeCopies counts them in the nodes' exports, since a read would mend them.
// It leaves out the hot keys, which are still being written.
func (r *storeRing) awaitThreeCopies() {
	r.t.Helper()
	for pace := time.Tick(100 * time.Millisecond); ; <-pace {
		held, err := r.nodes.Copies(r.t.Context(), 100)
		must(r.t, err)
		copies := map[string]int{}
		for key := range r.acknowledged {
			copies[key] = 0
		}
		for key, values := range held {
			copies[key] = len(values)
		}
		maps.DeleteFunc(copies, func(key string, count int) bool { return count == 3 || strings.HasPrefix(key, "hot ") })
		if len(copies) == 0 {
			return
		}
		if r.ctx.Err() != nil {
			r.t.Fatalf("these keys do not have 3 copies: %v", copies)
		}
	}
}

func (r *storeRing) expectNothingLost() {
	r.t.Helper()
	r.awaitRing()
	r.awaitThreeCopies()
	for i, key := range slices.Sorted(maps.Keys(r.acknowledged)) {
		if value, err := r.nodes[i%len(r.nodes)].Client().Get(r.ctx, []byte(key)); err != nil || string(value) != key {
			r.t.Fatalf("get %s = %q, %v", key, value, err)
		}
	}
}

func TestStoreSurvivesKillingEveryNodeDuringWrites(t *testing.T) {
	long.Only(t)
	r := startStoreRing(t, 5)
	stop := r.write()
	for _, p := range r.nodes {
		must(t, r.Signal(p.ID(), syscall.SIGKILL))
	}
	stop()
	for _, p := range r.nodes {
		must(t, r.Restart(r.ctx, p.ID()))
	}
	r.expectNothingLost()
}

func TestStoreSurvivesAFastRollingRestart(t *testing.T) {
	long.Only(t)
	r := startStoreRing(t, 5)
	stop := r.write()
	for _, p := range r.nodes {
		must(t, r.Restart(r.ctx, p.ID()))
	}
	stop()
	r.expectNothingLost()
}

func TestStoreSurvivesReplacingEveryNode(t *testing.T) {
	long.Only(t)
	dir := t.TempDir()
	r := startStoreRing(t, 5)
	r.write()()
	for i, old := range slices.Clone(r.nodes) {
		if i%2 == 0 {
			must(t, r.Signal(old.ID(), syscall.SIGTERM))
			expectExit(r.ctx, t, old, 0)
		} else {
			must(t, r.Kill(old.ID()))
		}
		r.nodes[i] = r.newNode(fmt.Sprint(dir, "/", i), r.Running())
		must(t, r.Start(r.ctx, r.nodes[i]))
		r.awaitRing()
		r.awaitThreeCopies()
	}
	r.expectNothingLost()
}

// Nobody is left to take the keys, and waiting for store.handover would outlast the test.
func TestStoreSurvivesStoppingEveryNodeAtOnce(t *testing.T) {
	r := startStoreRing(t, 5)
	r.write()()
	for _, p := range r.nodes {
		must(t, r.Signal(p.ID(), syscall.SIGTERM))
	}
	for _, p := range r.nodes {
		expectExit(r.ctx, t, p, 0)
	}
	must(t, r.Start(r.ctx, r.nodes...))
	r.expectNothingLost()
}

func TestARollingChangeOfCopiesGivesEveryKeyMoreHolders(t *testing.T) {
	long.Only(t)
	t.Parallel()
	const size = 5
	dir := t.TempDir()
	r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t), dir: dir, acknowledged: map[string]bool{}}
	// A fleet writes each config file anew, so the setting comes from a file of the test's.
	copies := filepath.Join(dir, "copies")
	writeLines(t, copies, "3")
	prefix := []string{"sh", "-ec", `exec env ENECUUM_CHORD_STORE_COPIES="$(cat "$0")" "$@"`, copies}
	for i := range size {
		config := slices.Concat(quick, []string{fmt.Sprintf("data_dir = %q", r.dataDir(i))})
		r.nodes = append(r.nodes, add(t, r.Fleet, fleet.Spec{Prefix: prefix, Config: config, Seeds: slices.Clone(r.nodes[:min(i, 1)])}))
	}
	must(t, r.Start(r.ctx, r.nodes...))
	r.createStore()
	r.putKeys(100)

	writeLines(t, copies, fmt.Sprint(size))
	for _, p := range r.nodes {
		must(t, r.Signal(p.ID(), syscall.SIGTERM))
		expectExit(r.ctx, t, p, 0)
		must(t, r.Start(r.ctx, p))
		r.awaitRing()
		eventually(r.ctx, t, p.Name()+" is ready", func() bool { return p.Client().Ready(r.ctx) == nil })
	}
	for _, p := range r.nodes {
		eventually(r.ctx, t, p.Name()+" has every key", func() bool { return r.status(p).Store.Keys == int64(len(r.acknowledged)) })
	}
}
