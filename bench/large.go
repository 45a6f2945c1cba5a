package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"hash/crc32"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	largeCallers = 18
	largeRounds  = 2
	largeSize    = 16 << 20
	// smallGap is the pause between one caller's small puts.
	smallGap = 5 * time.Millisecond
)

// large times small puts on five daemons with disks, alone and while they take or give large values. As the
// machine's cores and disk are shared, the control is the same load on another ring beside them.
func large() {
	program := meter.Must(filepath.Abs("bin/enecuum-chord"))
	compile := exec.Command("go", "build", "-o", program, "./cmd/enecuum-chord")
	compile.Dir = ".."
	compile.Stderr = os.Stderr
	meter.Check(compile.Run())
	value := make([]byte, largeSize)
	_, _ = rand.Read(value) // it cannot fail
	put := func(ctx context.Context, p *fleet.Process, key []byte) {
		meter.Must(p.Client().Put(ctx, key, bytes.NewReader(value), 0))
	}
	sum := crc32.ChecksumIEEE(value)
	get := func(ctx context.Context, p *fleet.Process, key []byte) {
		if checksumOf(ctx, p, key) != sum {
			log.Fatalf("%s has a wrong value", key)
		}
	}
	header("small puts", "count", "median ms", "99% ms", "longest ms", "seconds", "peak MiB of a node")
	withScratch(func(dir string) {
		ctx, cancel := context.WithTimeout(context.Background(), taskTimeout)
		defer cancel()
		own := startDaemons(ctx, program, filepath.Join(dir, "own"))
		other := startDaemons(ctx, program, filepath.Join(dir, "other"))
		defer own.Close()
		defer other.Close()
		nodes := own.Running()
		smallPutsRow(ctx, nodes, "alone", func() { time.Sleep(3 * time.Second) })
		smallPutsRow(ctx, nodes, "large puts in another ring", func() { callLarge(ctx, other.Running(), put) })
		smallPutsRow(ctx, nodes, "large puts in the same ring", func() { callLarge(ctx, nodes, put) })
		smallPutsRow(ctx, nodes, "large gets in another ring", func() { callLarge(ctx, other.Running(), get) })
		smallPutsRow(ctx, nodes, "large gets in the same ring", func() { callLarge(ctx, nodes, get) })
	})
	fmt.Println()
}

func startDaemons(ctx context.Context, program, dir string) *fleet.Fleet {
	daemons := meter.Must(fleet.New(program))
	var nodes fleet.Group
	for i := range 5 {
		dataDir := meter.Must(filepath.Abs(filepath.Join(dir, fmt.Sprint(i))))
		config := []string{"open = true", fmt.Sprintf("data_dir = %q", dataDir), `store.quota = "4GiB"`}
		nodes = append(nodes, meter.Must(daemons.Add(fleet.Spec{Config: config, Seeds: nodes[:min(i, 1)]})))
	}
	meter.Check(daemons.Start(ctx, nodes...))
	meter.Check(nodes.Await(ctx, fleet.SuccessorList, nil))
	meter.Check(nodes.CreateStore(ctx))
	return daemons
}

// checksumOf does not keep the value, as this process's garbage collector would then hold up the small puts.
func checksumOf(ctx context.Context, p *fleet.Process, key []byte) uint32 {
	request := meter.Must(http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprintf("http://%s/v1/kv/%s", p.API(), key), nil))
	response := meter.Must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	sum := crc32.NewIEEE()
	meter.Must(io.Copy(sum, response.Body))
	return sum.Sum32()
}

// callLarge has largeCallers each make a call for largeRounds keys in turn. It returns once every copy is made.
func callLarge(ctx context.Context, nodes fleet.Group, call func(context.Context, *fleet.Process, []byte)) {
	var callers sync.WaitGroup
	for i := range largeCallers {
		callers.Go(func() {
			for round := range largeRounds {
				call(ctx, nodes[i%len(nodes)], fmt.Appendf(nil, "large-%d-%d", i, round))
			}
		})
	}
	callers.Wait()
	meter.Check(nodes.Await(ctx, fleet.Store, nil))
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
	median := all[len(all)/2]
	p99 := all[len(all)*99/100]
	worst := all[len(all)-1]
	row(name, figure(float64(len(all))), figure(median), figure(p99), figure(worst), figure(took.Seconds()), figure(peak))
}

// peakMiB returns the most memory that a process has had resident.
func peakMiB(pid int) float64 {
	_, rest, _ := bytes.Cut(meter.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))), []byte("VmHWM:"))
	var kib float64
	meter.Must(fmt.Sscan(string(rest), &kib))
	return kib / 1024
}
