package linear_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/linear"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

var (
	seeds     = flag.Uint64("seeds", defaultSeeds(), "how many seeds to play")
	firstSeed = flag.Uint64("first", 0, "the first of them")
)

func defaultSeeds() uint64 {
	if os.Getenv("CI") != "" {
		return 200
	}
	return 20
}

// A trial is a simulated ring whose callers contend for a few keys.
type trial struct {
	*sim.Network
	history        linear.History
	keys           []string
	busy           bool
	made, answered int
	failed         []error
	// open counts calls. Too many of one key at once would leave Porcupine no time.
	open map[caller]int
	// shaky is the host whose copies are in doubt, until they are repaired.
	shaky *sim.Host
	// diskless is how many members hold no copies.
	diskless int
}

type caller struct {
	node *engine.Engine
	key  string
}

func TestSimulatedHistoriesAreLinearizable(t *testing.T) {
	for i := range *seeds {
		t.Run(fmt.Sprint(*firstSeed+i), func(t *testing.T) {
			t.Parallel()
			r := newTrial(t, *firstSeed+i)
			r.storm(t)
			if err := r.history.Check(); err != nil {
				t.Error(err)
			}
			// A store that refused every call would be linearizable too.
			if r.answered*100 < r.made*95 {
				t.Errorf("only %d of %d calls succeeded; the errors begin with %v", r.answered, r.made, r.failed[:min(len(r.failed), 3)])
			}
			t.Logf("calls %d, failed %d", r.made, len(r.failed))
		})
	}
}

// The first holders may be too far apart for the ring to introduce them, and must still make one store.
func TestHistoriesAreLinearizableAsTheFirstHoldersJoin(t *testing.T) {
	for i := range *seeds {
		t.Run(fmt.Sprint(*firstSeed+i), func(t *testing.T) {
			t.Parallel()
			r := emptyTrial(*firstSeed + i)
			r.Config.Routing.Successors = 6
			r.addDisklessMembers(t)
			r.Loss = 0.02 * r.Rand.Float64()
			r.busy = true
			r.repeat(60*time.Millisecond, r.call)
			spread := 1 + r.upTo(time.Duration(r.Rand.IntN(3))*4*time.Second+1)
			for range 1 + r.Rand.IntN(6) {
				r.After(r.upTo(spread), func() { r.start(r.NewHost()) })
			}
			r.Run(spread)
			r.awaitRepair(t)
			r.failed = nil
			r.Run(5 * time.Second)
			if err := r.history.Check(); err != nil {
				t.Error(err)
			}
			if len(r.failed) > 0 {
				t.Errorf("once the holders had caught up, calls failed: %v", r.failed)
			}
		})
	}
}

func emptyTrial(seed uint64) *trial {
	var latency sim.Latency = sim.Geographic{}
	if seed%2 == 1 {
		latency = sim.Fixed(2 * time.Millisecond)
	}
	return &trial{Network: sim.NewNetwork(seed, latency), keys: []string{"a", "b", "c", "d"}, open: map[caller]int{}}
}

func newTrial(t *testing.T, seed uint64) *trial {
	r := emptyTrial(seed)
	if seed%5 == 4 {
		r.Config.Store.Copies = 5
	}
	if seed%6 == 5 {
		r.Config.Routing.Successors = 6
	}
	if _, err := r.Form(r.Config.Store.Copies + r.Rand.IntN(8)); err != nil {
		t.Fatal(err)
	}
	if seed%3 == 2 {
		r.addDisklessMembers(t)
	}
	client := r.NewHost()
	client.NAT = sim.Symmetric
	r.start(client)
	r.awaitRepair(t)
	return r
}

// addDisklessMembers makes their runs longer than a successor list, in most trials.
func (r *trial) addDisklessMembers(t *testing.T) {
	r.diskless = 1 + r.Rand.IntN(60)
	for range r.diskless {
		r.startDiskless()
	}
	if _, ok := r.RunUntil(time.Minute, func() bool { return r.CheckTables() == nil }); !ok {
		t.Fatal(r.CheckTables())
	}
}

func (r *trial) startDiskless() {
	h := r.NewHost()
	h.Diskless = true
	r.start(h)
}

// replaceDiskless has a diskless member crash or leave, and another join.
func (r *trial) replaceDiskless() {
	h := r.RandomMember()
	if !h.Diskless {
		return
	}
	if r.Rand.IntN(2) == 0 {
		h.Crash()
	} else {
		h.Leave()
	}
	r.startDiskless()
}

func (r *trial) randomHolder() *sim.Host {
	for {
		if h := r.RandomMember(); !h.Diskless {
			return h
		}
	}
}

func (r *trial) upTo(d time.Duration) time.Duration { return time.Duration(r.Rand.Int64N(int64(d))) }

// start has h join through every member, as a name for the seeds would.
func (r *trial) start(h *sim.Host) {
	h.Start(slices.DeleteFunc(slices.Clone(r.Hosts()), func(other *sim.Host) bool { return other == h || !other.Member() })...)
}

// storm lets copies fail one at a time, as the guarantee asks. All the other faults overlap with that.
func (r *trial) storm(t *testing.T) {
	r.Loss, r.Duplication, r.Reordering = 0.05*r.Rand.Float64(), 0.05*r.Rand.Float64(), r.upTo(60*time.Millisecond)
	r.busy = true
	r.repeat(60*time.Millisecond, r.call)
	r.repeat(5*time.Second, r.disturb)
	if r.diskless > 0 {
		r.repeat(8*time.Second, r.replaceDiskless)
	}
	for range 4 {
		r.shaky = r.randomHolder()
		r.fail(r.shaky)
		r.awaitRepair(t)
	}
	r.busy, r.Faults = false, sim.Faults{}
	r.Run(20 * time.Second)
	for _, key := range r.keys {
		r.get(r.RandomMember(), key)
	}
	if _, ok := r.RunUntil(3*time.Minute, func() bool { return r.CheckCopies() == nil }); !ok {
		t.Error(r.CheckCopies())
	}
	r.Run(time.Second)
}

func (r *trial) repeat(most time.Duration, do func()) {
	r.After(r.upTo(most), func() {
		if r.busy {
			do()
			r.repeat(most, do)
		}
	})
}

func (r *trial) fail(h *sim.Host) {
	lasts := r.upTo(10 * time.Second)
	switch choice := r.Rand.IntN(8); choice {
	case 0:
		h.Crash()
		r.start(r.NewHost())
	case 1, 2:
		h.Crash()
		if choice == 2 {
			h.Disk = new(table.Memory)
		}
		r.Run(lasts)
		r.start(h)
	case 3:
		h.Pause(lasts)
		r.Run(lasts)
	case 4:
		r.start(r.NewHost())
		h.Leave()
	default:
		h.DiskFault = sim.HungDisk + sim.DiskFault(choice-5)
		r.Run(lasts)
		h.DiskFault = sim.SoundDisk
	}
	r.Run(time.Second)
}

// disturb does something that costs no key a copy.
func (r *trial) disturb() {
	switch h := r.RandomMember(); r.Rand.IntN(4) {
	case 0:
		for range min(1+r.Rand.IntN(4), 20+r.diskless-r.Owners().Len()) {
			r.start(r.NewHost())
		}
	case 1:
		h.Skew = r.upTo(4*time.Hour) - 2*time.Hour
	case 2:
		// In a ring this large, a third node is left to relay whichever fails.
		if other, oneWay := r.RandomMember(), r.Rand.IntN(2) == 0; r.Owners().Len() > 4 {
			r.Cut = func(from, to *sim.Host) bool { return from == h && to == other || !oneWay && from == other && to == h }
		}
	case 3:
		if h != r.shaky {
			h.Pause(r.upTo(500 * time.Millisecond))
		}
	}
}

// awaitRepair waits until the ring is exact, and every member says that its copies are in order.
func (r *trial) awaitRepair(t *testing.T) {
	for deadline := r.Now() + 5*time.Minute; ; {
		var hosts, repaired int
		for _, h := range r.Hosts() {
			if h.Engine != nil && !h.MustBeClient() {
				hosts++
				h.Do(func() {
					h.Engine.Store.Stats(func(s store.Stats) {
						if s.Backlog == 0 && s.CaughtUp && !h.Leaving() {
							repaired++
						}
					})
				})
			}
		}
		r.Run(100 * time.Millisecond)
		switch {
		case repaired == hosts && r.CheckRing() == nil:
			return
		case r.Now() > deadline:
			t.Fatalf("at %v, only %d of %d nodes are repaired; the ring: %v", r.Now(), repaired, hosts, r.CheckRing())
		}
	}
}

func (r *trial) call() {
	from, key := r.Hosts()[r.Rand.IntN(len(r.Hosts()))], r.keys[r.Rand.IntN(len(r.keys))]
	open := 0
	for _, h := range r.Hosts() {
		open += r.open[caller{h.Engine, key}]
	}
	if !from.Member() && !from.Served() || from.Paused() || open >= 8 {
		return
	}
	switch choice := r.Rand.IntN(20); {
	case choice < 13:
		r.get(from, key)
	case choice < 14:
		r.write(from, key, linear.Absent)
	case choice < 15:
		r.write(from, key, fmt.Sprintf("%-3000d", r.made))
	default:
		r.write(from, key, fmt.Sprint(r.made))
	}
}

func (r *trial) succeeded(from *sim.Host, key string, err error) bool {
	r.open[caller{from.Engine, key}]--
	if err == nil {
		r.answered++
	} else {
		r.failed = append(r.failed, err)
	}
	return err == nil
}

func (r *trial) get(from *sim.Host, key string) {
	r.made++
	r.open[caller{from.Engine, key}]++
	returned := r.history.Read(key)
	from.Do(func() {
		from.Engine.Store.Get([]byte(key), func(record table.Record, err error) {
			if r.succeeded(from, key, err) {
				returned(string(record.Value))
			}
		})
	})
}

func (r *trial) write(from *sim.Host, key, value string) {
	r.made++
	r.open[caller{from.Engine, key}]++
	acknowledged := r.history.Write(key, value)
	done := func(_ int, err error) {
		if r.succeeded(from, key, err) {
			acknowledged()
		}
	}
	from.Do(func() {
		if value == linear.Absent {
			from.Engine.Store.Delete([]byte(key), done)
		} else {
			from.Engine.Store.Put([]byte(key), rpc.NewPayload([]byte(value)), 0, done)
		}
	})
}
