package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
)

const (
	largeCallers, largeRounds, largeSize = 18, 2, 16 << 20
	// smallGap is the pause between one caller's small puts.
	smallGap = 5 * time.Millisecond
)

// large times small puts on five daemons with disks, alone and while they take large values. As the
// machine's cores and disk are shared, the control is the same load on another ring beside them.
func large() {
	program := meter.Must(filepath.Abs("bin/enecuum-chord"))
	compile := exec.Command("go", "build", "-o", program, "./cmd/enecuum-chord")
	compile.Dir, compile.Stderr = "..", os.Stderr
	meter.Check(compile.Run())
	header("small puts", "count", "median ms", "99% ms", "longest ms", "seconds", "peak MiB of a node")
	withScratch(func(dir string) {
		ctx, cancel := context.WithTimeout(context.Background(), taskTimeout)
		defer cancel()
		own, other := startDaemons(ctx, program, filepath.Join(dir, "own")), startDaemons(ctx, program, filepath.Join(dir, "other"))
		defer own.Close()
		defer other.Close()
		nodes := own.Running()
		smallPutsRow(ctx, nodes, "alone", func() { time.Sleep(3 * time.Second) })
		smallPutsRow(ctx, nodes, "large ones in another ring", func() { putLarge(ctx, other.Running()) })
		smallPutsRow(ctx, nodes, "large ones in the same ring", func() { putLarge(ctx, nodes) })
	})
	fmt.Println()
}

func startDaemons(ctx context.Context, program, dir string) *fleet.Fleet {
	daemons := meter.Must(fleet.New(program))
	var nodes fleet.Group
	for i := range 5 {
		config := []string{fmt.Sprintf("data_dir = %q", meter.Must(filepath.Abs(filepath.Join(dir, fmt.Sprint(i))))), `store.quota = "4GiB"`}
		nodes = append(nodes, meter.Must(daemons.Add(fleet.Spec{Config: config, Seeds: nodes[:min(i, 1)]})))
	}
	meter.Check(daemons.Start(ctx, nodes...))
	meter.Check(nodes.Await(ctx, fleet.All(fleet.SuccessorList, isReady), nil))
	return daemons
}

func isReady(ctx context.Context, p *fleet.Process, _ *oracle.Ring) error {
	return p.Client().Ready(ctx)
}

// putLarge has largeCallers each put largeRounds values in turn.
func putLarge(ctx context.Context, nodes fleet.Group) {
	value := make([]byte, largeSize)
	_, _ = rand.Read(value) // it cannot fail
	var puts sync.WaitGroup
	for i := range largeCallers {
		puts.Go(func() {
			for range largeRounds {
				meter.Must(nodes[i%len(nodes)].Client().Put(ctx, []byte(rand.Text()), bytes.NewReader(value), 0))
			}
		})
	}
	puts.Wait()
}

// smallPutsRow has a caller at each node put new keys for as long as meanwhile runs.
func smallPutsRow(ctx context.Context, nodes fleet.Group, name string, meanwhile func()) {
	running, stop := context.WithCancel(ctx)
	millis := make([][]float64, len(nodes))
	var callers sync.WaitGroup
	for i, p := range nodes {
		callers.Go(func() {
			for ; running.Err() == nil; time.Sleep(smallGap) {
				began := time.Now()
				meter.Must(p.Client().Put(ctx, []byte(rand.Text()), bytes.NewReader(make([]byte, 100)), 0))
				millis[i] = append(millis[i], time.Since(began).Seconds()*1000)
			}
		})
	}
	began := time.Now()
	meanwhile()
	took := time.Since(began)
	stop()
	callers.Wait()
	all := slices.Sorted(slices.Values(slices.Concat(millis...)))
	var peak float64
	for _, p := range nodes {
		peak = max(peak, peakMiB(p.PID()))
	}
	row(name, figure(float64(len(all))), figure(all[len(all)/2]), figure(all[len(all)*99/100]), figure(all[len(all)-1]), figure(took.Seconds()), figure(peak))
}

// peakMiB returns the most memory that a process has had resident.
func peakMiB(pid int) float64 {
	_, rest, _ := bytes.Cut(meter.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))), []byte("VmHWM:"))
	var kib float64
	meter.Must(fmt.Sscan(string(rest), &kib))
	return kib / 1024
}
