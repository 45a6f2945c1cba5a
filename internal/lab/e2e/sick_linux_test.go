package e2e

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/linear"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

// mountDisk mounts a file system at dir, which the test may freeze or fill.
func mountDisk(t *testing.T, dir string) *fleet.Disk {
	disk, err := fleet.MountDisk(dir)
	if err != nil {
		skipUnlessCI(t, "this test needs root, mkfs.ext4 and a loop device: %v", err)
	}
	t.Cleanup(func() { must(t, disk.Close()) })
	return disk
}

func ready(p *fleet.Process) bool {
	response, err := http.Get("http://" + p.API().String() + "/readyz")
	return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

func (r *storeRing) awaitReady() {
	r.t.Helper()
	for _, p := range r.nodes {
		eventually(r.ctx, r.t, p.Name()+" is ready", func() bool { return ready(p) })
	}
}

// contend has callers at some nodes read and write a few keys, until stop is
// called. No call may fail, and the history must be linearizable.
func (r *storeRing) contend(nodes fleet.Group) (stop func()) {
	var history linear.History
	var callers sync.WaitGroup
	var stopped atomic.Bool
	longest, calls := make([]time.Duration, len(nodes)), new(atomic.Int64)
	for i, p := range nodes {
		callers.Go(func() {
			for pace := time.Tick(5 * time.Millisecond); !stopped.Load(); <-pace {
				key, value, start := fmt.Sprint("hot ", rand.IntN(16)), fmt.Sprint(calls.Add(1)), time.Now()
				if err := judgedCall(r.ctx, p.Client(), &history, key, value); err != nil {
					r.t.Errorf("%s: %v", p, err)
					return
				}
				longest[i] = max(longest[i], time.Since(start))
			}
		})
	}
	stop = sync.OnceFunc(func() {
		stopped.Store(true)
		callers.Wait()
		r.t.Logf("%d calls, of which the longest took %v", calls.Load(), slices.Max(longest).Round(time.Millisecond))
		must(r.t, history.Check())
	})
	r.t.Cleanup(stop)
	eventually(r.ctx, r.t, "every key has been tried", func() bool { return calls.Load() > 200 })
	return stop
}

func judgedCall(ctx context.Context, daemon *client.Client, history *linear.History, key, value string) error {
	if rand.IntN(2) == 0 {
		return judgedPut(ctx, daemon, history, key, value)
	}
	return judgedGet(ctx, daemon, history, key)
}

func judgedPut(ctx context.Context, daemon *client.Client, history *linear.History, key, value string) error {
	acknowledged := history.Write(key, value)
	_, err := daemon.Put(ctx, []byte(key), strings.NewReader(value), 0)
	if err == nil {
		acknowledged()
	}
	return err
}

func judgedGet(ctx context.Context, daemon *client.Client, history *linear.History, key string) error {
	returned := history.Read(key)
	got, err := daemon.Get(ctx, []byte(key))
	if failure, ok := errors.AsType[*client.Error](err); err == nil || ok && failure.Status == http.StatusNotFound {
		returned(string(got))
		return nil
	}
	return err
}

// A sickness begins in a node or in its disk, and returns its cure.
type sickness struct {
	// disk is what the node's status should say meanwhile, if it can say anything.
	disk      string
	needsDisk bool
	begin     func(r *storeRing, p *fleet.Process, disk *fleet.Disk) (cure func() error, err error)
}

var sicknesses = map[string]sickness{
	"killed": {begin: func(r *storeRing, p *fleet.Process, _ *fleet.Disk) (func() error, error) {
		return func() error { return r.Restart(r.ctx, p.ID()) }, r.Kill(p.ID())
	}},
	"paused": {begin: func(r *storeRing, p *fleet.Process, _ *fleet.Disk) (func() error, error) {
		return func() error { return r.Signal(p.ID(), syscall.SIGCONT) }, r.Signal(p.ID(), syscall.SIGSTOP)
	}},
	"failed": {disk: "failed", begin: func(_ *storeRing, p *fleet.Process, _ *fleet.Disk) (func() error, error) {
		return p.RefuseWrites()
	}},
	"hung": {disk: "hung", needsDisk: true, begin: func(_ *storeRing, _ *fleet.Process, disk *fleet.Disk) (func() error, error) {
		return disk.Freeze()
	}},
	"full": {disk: "full", needsDisk: true, begin: func(_ *storeRing, _ *fleet.Process, disk *fleet.Disk) (func() error, error) {
		return disk.Fill()
	}},
}

var defaultTimeouts = flag.Bool("default-timeouts", false, "run TestNoCallNoticesOneSickNode with the default timeouts, for the figures that it logs")

func TestNoCallNoticesOneSickNode(t *testing.T) {
	long.Only(t)
	for name, s := range sicknesses {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dirs := []string{t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()}
			sickAt := rand.IntN(len(dirs))
			var disk *fleet.Disk
			if s.needsDisk {
				dirs[sickAt] = filepath.Join(dirs[sickAt], "disk")
				disk = mountDisk(t, dirs[sickAt])
			}
			r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t), acknowledged: map[string]bool{}}
			for i, dir := range dirs {
				config := []string{fmt.Sprintf("data_dir = %q", dir)}
				if !*defaultTimeouts { // but patient with peers, as a busy machine must not split the ring
					config = append(config, `timeouts.update = "250ms"`, `timeouts.update_max = "500ms"`, `timeouts.call = "3s"`, `store.repair = "5s"`)
				}
				r.nodes = append(r.nodes, add(t, r.Fleet, fleet.Spec{Config: config, Seeds: slices.Clone(r.nodes[:min(i, 1)])}))
			}
			must(t, r.Start(r.ctx, r.nodes...))
			r.createStore()
			r.awaitReady()
			r.write()()
			all, sick, others := r.nodes, r.nodes[sickAt], slices.Delete(slices.Clone(r.nodes), sickAt, sickAt+1)
			stop := r.contend(others)

			undo, err := s.begin(r, sick, disk)
			must(t, err)
			cure := sync.OnceFunc(func() { must(t, undo()) })
			t.Cleanup(func() {
				if s.needsDisk { // or the process could not end
					cure()
				}
			})
			if s.disk != "" {
				r.awaitSickDisk(sick, s.disk)
			}
			r.nodes = others
			r.awaitThreeCopies()
			r.nodes = all
			cure()
			r.awaitRing()
			r.awaitReady()
			r.awaitThreeCopies()
			stop()
			r.expectNothingLost()
		})
	}
}

// awaitSickDisk writes keys of every range, since a node that holds none of the hot ones would not notice.
func (r *storeRing) awaitSickDisk(p *fleet.Process, disk string) {
	r.t.Helper()
	eventually(r.ctx, r.t, "the status says that the disk is "+disk, func() bool {
		r.next++
		_, err := p.Client().Put(r.ctx, fmt.Append(nil, "hot and new ", r.next), bytes.NewReader(nil), 0)
		must(r.t, err)
		status, err := p.Client().Status(r.ctx)
		return err == nil && status.Store.Disk == disk && status.Store.Error != ""
	})
	var metrics strings.Builder
	must(r.t, p.Client().Metrics(r.ctx, &metrics))
	gauge := map[bool]string{true: "store_full 1", false: "store_failed 1"}[disk == "full"]
	if ready(p) || !strings.Contains(metrics.String(), gauge) {
		r.t.Errorf("the node says that it is ready, or its metrics lack %q", gauge)
	}
}

func TestARolloutThatWaitsForReadinessLosesNoKeyInMemory(t *testing.T) {
	long.Only(t)
	t.Parallel()
	r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t), acknowledged: map[string]bool{}}
	for i := range 4 {
		r.nodes = append(r.nodes, add(t, r.Fleet, fleet.Spec{Config: quick, Seeds: slices.Clone(r.nodes[:min(i, 1)])}))
	}
	must(t, r.Start(r.ctx, r.nodes...))
	r.createStore()
	r.awaitReady()
	r.write()()
	for _, p := range r.nodes {
		must(t, r.Restart(r.ctx, p.ID()))
		eventually(r.ctx, t, p.Name()+" is ready", func() bool { return ready(p) })
	}
	r.expectNothingLost()
}

func TestHoldersAreOnDifferentHostsWhereTheRingAllows(t *testing.T) {
	long.Only(t)
	t.Parallel()
	const hosts, nodesOnEach = 3, 2
	r := &storeRing{t: t, ctx: patientContext(t), Fleet: newFleet(t)}
	for i := range hosts * nodesOnEach {
		ip := netip.AddrFrom4([4]byte{127, 0, 0, byte(1 + i%hosts)})
		r.nodes = append(r.nodes, add(t, r.Fleet, fleet.Spec{IP: ip, Config: quick, Seeds: slices.Clone(r.nodes[:min(i, 1)])}))
	}
	must(t, r.Start(r.ctx, r.nodes...))
	r.createStore()
	for _, owner := range r.nodes {
		key := []byte(owner.Addr().String()) // a node's id is the hash of this
		eventually(r.ctx, t, "the keys of "+owner.Name()+" are on every host", func() bool {
			holding, err := owner.Client().Holders(r.ctx, key)
			ips := map[netip.Addr]bool{}
			for _, holder := range holding.Holders {
				ips[holder.Addr.Addr()] = true
			}
			return err == nil && len(holding.Holders) == hosts && len(ips) == hosts
		})
	}
}
