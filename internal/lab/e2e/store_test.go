//go:build unix

package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

// storeRing is a ring of nodes with data directories, and what it has acknowledged.
type storeRing struct {
	*fleet.Fleet
	t     *testing.T
	ctx   context.Context
	nodes fleet.Group

	mu           sync.Mutex
	next         int
	acknowledged map[string]bool
}

func startStoreRing(t *testing.T) *storeRing {
	t.Parallel()
	dir := t.TempDir() // made first, so that it is removed once the nodes have ended
	r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t), acknowledged: map[string]bool{}}
	for i := range 5 {
		r.nodes = append(r.nodes, r.newNode(fmt.Sprint(dir, "/", i), r.nodes[:min(i, 1)]))
	}
	must(t, r.Start(r.ctx, r.nodes...))
	r.awaitRing()
	return r
}

func (r *storeRing) newNode(dir string, seeds fleet.Group) *fleet.Process {
	config := slices.Concat(quick, []string{`store.repair = "300ms"`, `store.handover = "1h"`, fmt.Sprintf("data_dir = %q", dir)})
	return add(r.t, r.Fleet, fleet.Spec{Config: config, Seeds: slices.Clone(seeds)})
}

func (r *storeRing) awaitRing() {
	r.t.Helper()
	must(r.t, r.nodes.Await(r.ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList), nil))
}

// write has a writer at each node put new keys, with a pause between them, until stop is called.
func (r *storeRing) write() (stop func()) {
	var clients []*client.Client
	for _, p := range r.nodes {
		clients = append(clients, p.Client())
	}
	return r.writeThrough(clients)
}

func (r *storeRing) writeThrough(clients []*client.Client) (stop func()) {
	ctx, cancel := context.WithCancel(r.ctx)
	var writers sync.WaitGroup
	for _, daemon := range clients {
		writers.Go(func() {
			for pace := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-pace {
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
		copies := map[string]int{}
		for key := range r.acknowledged {
			copies[key] = 0
		}
		for _, p := range r.nodes {
			var export bytes.Buffer
			must(r.t, p.Client().Export(r.t.Context(), &export))
			for records := backup.NewReader(&export, 100); ; {
				record, err := records.Next()
				if errors.Is(err, io.EOF) {
					break
				}
				must(r.t, err)
				copies[string(record.Key)]++
			}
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
	r := startStoreRing(t)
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
	r := startStoreRing(t)
	stop := r.write()
	for _, p := range r.nodes {
		must(t, r.Restart(r.ctx, p.ID()))
	}
	stop()
	r.expectNothingLost()
}

func TestStoreSurvivesReplacingEveryNode(t *testing.T) {
	dir := t.TempDir()
	r := startStoreRing(t)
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
	r := startStoreRing(t)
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
