package founding_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func initStore(n *sw.Node) *sw.Outcome[store.Creation] { return sw.Begin(n, n.Store.Init) }

func newRingWithNoStore(t *testing.T, size int, settings ...sw.Setting) *sw.World {
	w := sw.New(t, settings...)
	w.StartRing(size)
	return w
}

// reports counts the events of a kind, on all nodes.
func reports(w *sw.World, kind store.EventKind) (count int) {
	for _, n := range w.Nodes {
		for _, e := range n.Events {
			if e.Kind == kind {
				count++
			}
		}
	}
	return count
}

func allHaveStore(w *sw.World, id wire.StoreID) {
	w.Helper()
	for _, n := range w.Nodes {
		if n.Member() {
			sw.Equal(w, fmt.Sprint("the store at ", sw.PositionOf(n.Addr.ID)), n.StoreID(), id)
		}
	}
}

func TestARingWithNoStoreIsReadyAndItsCallsSayThatItHasNone(t *testing.T) {
	w := newRingWithNoStore(t, 4, sw.WaitForCopies(time.Second))
	w.Run(5 * time.Minute)
	w.Must(w.CheckCaughtUp())
	allHaveStore(w, wire.NoStore)
	for _, n := range []*sw.Node{w.At(10), w.At(40), w.NewClient(w.At(20))} {
		n.Get(sw.Key).Promptly(rpc.NoStore)
		n.TryPut(sw.Key, "v", 0).Promptly(rpc.NoStore)
		n.Holding(sw.Key).Ends(rpc.NoStore)
		n.Losses(true).Ends(rpc.NoStore)
	}
}

func TestInitCreatesAStoreOnceAndItServesAtOnce(t *testing.T) {
	for _, size := range []int{1, 2, 5, 12} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			w := newRingWithNoStore(t, size, sw.Successors(4))
			last := w.At(10 * size)
			created := initStore(last).Ends(nil)
			sw.Equal(t, "new", created.New, true)
			sw.Equal(t, "migrated", created.ID.Migrated(), false)
			allHaveStore(w, created.ID)
			for _, n := range w.Nodes {
				last.TryPut(sw.KeyAt(sw.PositionOf(n.Addr.ID)), "v", 0).Promptly(nil)
				sw.Equal(t, "a second init", initStore(n).Promptly(nil), store.Creation{ID: created.ID})
			}
			last.Reads(sw.KeyAt(10), "v")
			sw.Equal(t, "creations", reports(w, store.Created), 1)
		})
	}
}

func TestAStoreOutlivesItsFounderOnceInitHasEnded(t *testing.T) {
	for victim := 10; victim <= 50; victim += 10 {
		w := newRingWithNoStore(t, 5)
		initStore(w.At(30)).Ends(nil)
		w.At(victim).Crash()
		for position := 10; position <= 50; position += 10 {
			w.At(victim%50+10).Put(sw.KeyAt(position), "v")
		}
	}
}

func TestInitsAtOnceCreateOneStore(t *testing.T) {
	for _, gap := range []time.Duration{0, 7 * time.Millisecond, 30 * time.Millisecond} {
		w := newRingWithNoStore(t, 5)
		var inits []*sw.Outcome[store.Creation]
		for _, n := range w.Nodes {
			inits = append(inits, initStore(n))
			w.Run(gap)
		}
		created := 0
		for _, outcome := range inits {
			c := outcome.Ends(nil)
			allHaveStore(w, c.ID)
			if c.New {
				created++
			}
		}
		sw.Equal(t, "inits that say they have created it", created, 1)
		sw.Equal(t, "creations", reports(w, store.Created), 1)
	}
}

func TestAClientOrADisklessMemberCanHaveTheStoreCreated(t *testing.T) {
	for name, start := range map[string]func(*sw.World) *sw.Node{
		"a client": func(w *sw.World) *sw.Node { return w.NewClient(w.At(20)) },
		"a diskless member": func(w *sw.World) *sw.Node {
			w.At(5).Diskless = true
			return w.Join(5)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRingWithNoStore(t, 3)
			n := start(w)
			created := initStore(n).Ends(nil)
			sw.Equal(t, "new", created.New, true)
			allHaveStore(w, created.ID)
			n.Put(sw.Key, "v")
			w.Holders(time.Minute, 10, 20, 30)
		})
	}
}

func TestInitFailsWhereNoNodeHasADiskOrOutsideARing(t *testing.T) {
	w := sw.New(t)
	w.At(10).Diskless = true
	w.StartRing(1)
	initStore(w.At(10)).Ends(rpc.NoHolder)

	w.At(20).Start(w.At(30)) // its seed is down
	initStore(w.At(20)).Ends(chord.ErrNotMember)
	sw.Equal(t, "creations", reports(w, store.Created), 0)
}

func TestInitCreatesNoStoreBesideADiskThatMayHaveOne(t *testing.T) {
	w := sw.NewRing(t, 1)
	w.At(10).Put(sw.Key, "v")
	id := w.At(10).StoreID()
	w.At(10).Crash()
	w.At(10).DiskFault = sim.FailedDisk
	w.At(10).Start()
	w.Join(20)
	initStore(w.At(20)).Ends(rpc.DiskFailed)

	w.At(10).DiskFault = sim.SoundDisk
	w.Run(time.Minute)
	sw.Equal(t, "the init", initStore(w.At(20)).Ends(nil), store.Creation{ID: id})
	w.At(20).Reads(sw.Key, "v")
}

func TestNoNodeHearsOfAStoreThatIsNotOnItsFoundersDisk(t *testing.T) {
	w := newRingWithNoStore(t, 3)
	for _, n := range w.Nodes {
		n.LedgerFails = true
	}
	initStore(w.At(20)).Lasts(time.Second)
	allHaveStore(w, wire.NoStore)
}

func TestAnUnknownReasonToFoundAStoreIsRefused(t *testing.T) {
	w := newRingWithNoStore(t, 1)
	w.At(10).Ask(shared.OpFound, 3, true).Ends(rpc.Malformed)
	allHaveStore(w, wire.NoStore)
}

func TestARebuiltSeedBehindAShutFirewallFoundsNothingAndOverwritesNothing(t *testing.T) {
	w := sw.NewRing(t, 5, sw.WaitForCopies(10*time.Second))
	w.At(10).Put(sw.Key, "v")
	id := w.At(10).StoreID()
	rebuilt := w.At(20)
	w.Cut = func(from, to *simnet.Host) bool { return from == rebuilt.Host || to == rebuilt.Host }
	rebuilt.RestartEmpty(w.At(10), rebuilt)
	w.Run(5 * time.Minute)
	sw.Equal(t, "it has made a ring of its own", rebuilt.Member(), true)
	rebuilt.Get(sw.Key).Ends(rpc.NoStore)
	rebuilt.TryPut(sw.Key, "from behind the firewall", 0).Ends(rpc.NoStore)

	w.Cut = nil
	w.Holders(5*time.Minute, 10, 20, 30)
	allHaveStore(w, id)
	rebuilt.Reads(sw.Key, "v")
}

func TestTheOnlySeedRestartsAloneAndServesNothingStale(t *testing.T) {
	for _, down := range []time.Duration{0, 5 * time.Second, 3 * time.Minute} {
		for _, disk := range []string{"empty", "kept"} {
			t.Run(fmt.Sprint(down, " ", disk), func(t *testing.T) {
				w := sw.NewRing(t, 5)
				seed := w.At(10)
				seed.Put(sw.Key, "old")
				seed.Crash()
				w.At(20).Put(sw.Key, "v")
				w.Run(down)
				if disk == "empty" {
					seed.Disk = new(table.Memory)
				}
				seed.Start()
				if record, err := seed.Get(sw.Key).Wait(); err == nil {
					sw.Equal(t, "a read as it starts", sw.Text(record), "v")
				}
				w.Rest()
				seed.Reads(sw.Key, "v")
			})
		}
	}
}

func TestANodeMovedToAnotherRingWithItsDiskStaysOutAndOverwritesNothing(t *testing.T) {
	for name, position := range map[string]int{"at a new address": 15, "at an address that the ring has had": 20} {
		t.Run(name, func(t *testing.T) {
			w := sw.NewRing(t, 4)
			w.At(10).Put(sw.Key, "ours")
			stranger := sw.NewRing(t, 3)
			stranger.Run(time.Minute) // so that its write is the later one
			stranger.At(10).Put(sw.Key, "theirs")
			stranger.Run(sw.Moment)

			moved := w.At(position)
			if moved.Member() {
				moved.Crash()
			}
			moved.Disk = stranger.At(10).Snapshot()
			moved.Start(w.At(10))
			w.Run(2 * time.Minute)
			sw.Equal(t, "the stores are the same", moved.StoreID() == w.At(10).StoreID(), false)
			sw.Equal(t, "it is a member", moved.Member(), false)
			w.At(40).Reads(sw.Key, "ours")
			moved.Has(sw.Key, "theirs")
		})
	}
}

func TestTwoInitsAtOnceOnOneNodeCreateOneStore(t *testing.T) {
	w := newRingWithNoStore(t, 3)
	for _, n := range w.Nodes {
		n.DiskFault = sim.HungDisk // so that both censuses end before the first store is on a disk
	}
	var inits []*sw.Outcome[store.Creation]
	for _, n := range w.Nodes {
		inits = append(inits, initStore(n), initStore(n))
	}
	w.Run(200 * time.Millisecond)
	for _, n := range w.Nodes {
		n.DiskFault = sim.SoundDisk
	}
	for _, outcome := range inits {
		allHaveStore(w, outcome.Ends(nil).ID)
	}
	sw.Equal(t, "creations", reports(w, store.Created), 1)
}
