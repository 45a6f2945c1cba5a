package linear_test

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/linear"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// maxOpenPerKey bounds the calls of one key at once. More would leave Porcupine no time.
const maxOpenPerKey = 8

// A trial is a simulated ring whose callers contend for a few keys.
type trial struct {
	*sim.Network
	t       *testing.T
	history linear.History
	keys    []string
	// busy is set while calls and faults go on.
	busy           bool
	made, answered int
	failed         []error
	open           map[caller]int
	// diskless is how many members hold no copies.
	diskless int
}

type caller struct {
	node *handler.Handler
	key  string
}

// newTrial returns a ring with a store. The seed picks its size, its delays and its settings.
func newTrial(t *testing.T, seed uint64, leastNodes int) *trial {
	var latency simnet.Latency = simnet.Geographic{}
	if seed%2 == 1 {
		latency = simnet.Fixed(2 * time.Millisecond)
	}
	r := &trial{Network: sim.NewNetwork(seed, latency), t: t, keys: []string{"a", "b", "c", "d"}, open: map[caller]int{}}
	if seed%5 == 4 {
		r.Config.Store.Copies = 5
	}
	if seed%6 == 5 {
		r.Config.Routing.Successors = 6
	}
	if seed%7 == 6 {
		r.Config.Store.Tombstone = shortTombstone
	}
	hosts, err := r.Form(cmp.Or(leastNodes, r.Config.Store.Copies) + r.Rand.IntN(8))
	if err != nil {
		t.Fatal(err)
	}
	if seed%6 == 2 || seed%12 == 5 {
		r.addDisklessMembers()
	}
	if err := r.CreateStore(hosts[0]); err != nil {
		t.Fatal(err)
	}
	client := r.NewHost()
	client.NAT = simnet.Symmetric
	r.start(client)
	return r
}

// shortTombstone has tombstones purged within a trial. It must outlast the longest delay of a datagram.
const shortTombstone = 40 * time.Second

// addDisklessMembers makes their runs longer than a successor list, in most trials.
func (r *trial) addDisklessMembers() {
	r.diskless = 1 + r.Rand.IntN(40)
	for range r.diskless {
		r.startDiskless()
	}
	r.await("the diskless members have joined", r.CheckTables)
}

func (r *trial) startDiskless() {
	h := r.NewHost()
	sim.On(h).Diskless = true
	r.start(h)
}

func (r *trial) await(what string, checks ...func() error) {
	r.t.Helper()
	check := func() (err error) {
		for _, check := range checks {
			err = cmp.Or(err, check())
		}
		return err
	}
	if _, ok := r.RunUntil(5*time.Minute, func() bool { return check() == nil }); !ok {
		r.t.Fatalf("at %v, waited in vain until %s: %v", r.Now(), what, check())
	}
}

func (r *trial) upTo(d time.Duration) time.Duration { return time.Duration(r.Rand.Int64N(int64(d))) }

// start has h join through every member, as a name for the seeds would.
func (r *trial) start(h *simnet.Host) {
	h.Start(r.hostsThat(func(other *simnet.Host) bool { return other != h && other.Member() })...)
}

func (r *trial) hostsThat(match func(*simnet.Host) bool) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(r.Hosts()), func(h *simnet.Host) bool { return !match(h) })
}

// anyHolder returns a storage node that runs and is not leaving, or nil.
func (r *trial) anyHolder() *simnet.Host {
	holders := r.hostsThat(func(h *simnet.Host) bool {
		return h.Handler != nil && !sim.On(h).Diskless && !h.MustBeClient() && !h.Leaving()
	})
	if len(holders) == 0 {
		return nil
	}
	return holders[r.Rand.IntN(len(holders))]
}

func (r *trial) repeat(most time.Duration, do func()) {
	r.After(r.upTo(most), func() {
		if r.busy {
			do()
			r.repeat(most, do)
		}
	})
}

// skew sets a clock hours wrong, unless that is more than a tombstone's life.
func (r *trial) skew(h *simnet.Host) {
	if r.Config.Store.Tombstone != shortTombstone {
		h.Skew = r.upTo(4*time.Hour) - 2*time.Hour
	}
}

func (r *trial) call() {
	from := r.Hosts()[r.Rand.IntN(len(r.Hosts()))]
	key := r.keys[r.Rand.IntN(len(r.keys))]
	open := 0
	for _, h := range r.Hosts() {
		open += r.open[caller{h.Handler, key}]
	}
	canCall := (from.Member() || from.Served()) && !from.Paused()
	if !canCall || open >= maxOpenPerKey {
		return
	}
	switch choice := r.Rand.IntN(20); {
	case choice < 13:
		r.get(from, key, func(error) {})
	case choice < 14:
		r.write(from, key, linear.Absent)
	case choice < 15:
		r.write(from, key, fmt.Sprintf("%-3000d", r.made))
	default:
		r.write(from, key, fmt.Sprint(r.made))
	}
}

// begin returns what ends the call, and reports whether it has succeeded.
func (r *trial) begin(from *simnet.Host, key string) (end func(error) bool) {
	r.made++
	who := caller{from.Handler, key}
	r.open[who]++
	return func(err error) bool {
		r.open[who]--
		if err == nil {
			r.answered++
		} else {
			r.failed = append(r.failed, err)
		}
		return err == nil
	}
}

func (r *trial) get(from *simnet.Host, key string, done func(error)) {
	end := r.begin(from, key)
	returned := r.history.Read(key)
	from.Do(func() {
		sim.On(from).Store.Get([]byte(key), func(record table.Record, err error) {
			if end(err) {
				returned(string(record.Value))
			}
			done(err)
		})
	})
}

func (r *trial) write(from *simnet.Host, key, value string) {
	end := r.begin(from, key)
	acknowledged := r.history.Write(key, value)
	done := func(_ int, err error) {
		if end(err) {
			acknowledged()
		}
	}
	from.Do(func() {
		if value == linear.Absent {
			sim.On(from).Store.Delete([]byte(key), done)
		} else {
			sim.On(from).Store.Put([]byte(key), rpc.NewPayload([]byte(value)), 0, done)
		}
	})
}

// read returns how a get at any member ends.
func (r *trial) read(key string) (err error) {
	ended := false
	r.get(r.RandomMember(), key, func(result error) {
		ended = true
		err = result
	})
	if _, ok := r.RunUntil(time.Minute, func() bool { return ended }); !ok {
		r.t.Fatalf("a get of %q has not ended", key)
	}
	return err
}

var (
	seeds     = flag.Uint64("seeds", long.Pick[uint64](1, 60), "how many seeds to play")
	firstSeed = flag.Uint64("first", 0, "the first of them")
)

func eachSeed(t *testing.T, play func(t *testing.T, seed uint64)) {
	for i := range *seeds {
		t.Run(fmt.Sprint(*firstSeed+i), func(t *testing.T) {
			t.Parallel()
			play(t, *firstSeed+i)
		})
	}
}
