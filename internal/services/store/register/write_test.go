package register_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/register"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

func TestAWriteGetsOneVersionAboveThoseOfAQuorum(t *testing.T) {
	w := newRing(t, 4)
	w.At(20).Skew = 24 * time.Hour
	w.At(20).Put(key, "first")
	equal(w, "copies sent from a clock that is behind", w.Count(shared.OpCopy, func() { w.At(40).Put(key, "second") }), 3)
	w.At(10).Reads(key, "second")
}

func TestAWriteKeepsItsVersionThroughRetries(t *testing.T) {
	w := newRing(t, 4)
	w.At(20).Refuse(shared.OpCopy, rpc.Busy)
	w.At(30).Refuse(shared.OpCopy, rpc.Busy)
	put := w.At(40).TryPut(key, "slow", 0)
	put.Lasts(moment)
	later := record(uint64(w.At(10).Now()), "later")
	w.At(20).Plant(later)
	w.At(30).Plant(later)
	w.Serve(shared.OpCopy)
	put.Ends(nil)
	w.At(40).Reads(key, "later")
}

func TestConcurrentWritesOfOneNodeHaveDifferentVersions(t *testing.T) {
	w := newRing(t, 3)
	versions := map[table.Version]bool{}
	w.At(20).StandIns[shared.OpCopy] = func(r *rpc.Request) {
		_, args := storeworld.ArgsOf(r)
		view.ReadSeat(args)
		versions[table.ReadHead(args, 0).Version] = true
		r.Refuse(rpc.Full)
	}
	w.At(10).TryPut(key, "a", 0)
	w.At(10).Put(key, "b")
	equal(w, "versions", len(versions), 2)
}

func TestNoVersionReachesBeyondItsKey(t *testing.T) {
	w := newRing(t, 3)
	for _, n := range w.Nodes {
		n.Plant(record(table.MaxVersionTime, "poisoned"))
	}
	for _, value := range []string{"a", "b", "c"} {
		w.At(10).Put(key, value)
		w.At(20).Reads(key, value)
	}
	w.At(10).Put("other", "v")
	equal(w, "another key's version is from the clock", w.At(10).Get("other").Ends(nil).Version.Time <= uint64(w.At(10).Now()), true)
}

func TestAWriteNeedsAQuorumAndNoParticularNode(t *testing.T) {
	for silent := 10; silent <= 30; silent += 10 {
		w := newRing(t, 4)
		w.At(silent).Delay(shared.OpHead)
		w.At(silent).Delay(shared.OpCopy)
		w.At(silent).Delay(shared.OpSurvey)
		w.Refuse(shared.OpWake, rpc.Busy)
		equal(w, "copies", w.At(40).TryPut(key, "v", 0).Promptly(nil), 2)
		equal(w, "the value", text(w.At(40).Get(key).Promptly(nil)), "v")
		w.At(silent%30+10).Refuse(shared.OpCopy, rpc.Busy)
		w.At(40).TryPut(key, "unsure", 0).Ends(rpc.NoQuorum)
	}
}

func TestANodeThatLagsIsNotWaitedForNorFloodedAndIsRepaired(t *testing.T) {
	long.Only(t) // it takes over 32 MiB of writes to make a node lag that far
	w := newRing(t, 3)
	copies, n := w.At(20).Delay(shared.OpCopy), w.At(10)
	n.Put(key, "first")
	w.At(20).Calls[shared.OpHead] = 0
	put := n.TryPut(key, "second", 0)
	w.Run(40 * time.Millisecond)
	equal(w, "a write has ended without waiting", put.Ended, true)
	equal(w, "heads asked of the node that lags", w.At(20).Calls[shared.OpHead], 0)
	value := string(make([]byte, 8<<20))
	for range 6 {
		n.Put(key, value)
	}
	equal(w, "copies that wait for it", len(copies.Waiting), 2+4)
	w.Run(moment)
	w.At(20).Has(key, value)
	equal(w, "wakes for a stream of missed copies", w.Count(shared.OpWake, func() {
		for range 20 {
			n.Put(key, "v")
		}
	}) <= 2, true)
}

func TestLargeValuesWaitForRoomAndSmallOnesDoNot(t *testing.T) {
	w := newRing(t, 4, func(c *config.Config) {
		c.MaxPayload = 1 << 20
		c.MaxInFlight = 2 * register.Room(1<<20)
	})
	n, value := w.At(40), string(make([]byte, 1<<20))
	n.Put(key, value)
	holder := w.At(10)
	seat := holder.Seat(key)
	holder.DiskFault = sim.HungDisk
	for range 5 {
		n.Send(holder, []byte(value), shared.OpCopy, seat, record(1, ""))
	}
	w.Run(2 * time.Second)
	equal(w, "bytes that the holder has fetched", holder.RPC.Reserved(), 2<<20)
	holder.DiskFault = sim.SoundDisk
	w.Run(2 * time.Second)
	equal(w, "bytes that it holds in the end", holder.RPC.Reserved(), 0)

	var fetches []*storeworld.Delay
	for _, holder := range w.Nodes {
		fetches = append(fetches, holder.Delay(opFetch))
	}
	var last *storeworld.Outcome[table.Record]
	equal(w, "fetches", w.Count(opFetch, func() {
		for range 5 {
			last = n.Get(key)
		}
		w.Run(100 * time.Millisecond)
	}), 2)
	n.TryPut(keyAt(5), large, 0).Promptly(nil)
	for _, d := range fetches {
		d.Release()
	}
	equal(w, "the last value", text(last.Ends(nil)), value)
}

func TestFieldsThatALaterReleaseAddsToACopysResultAreIgnored(t *testing.T) {
	w := newRing(t, 2)
	w.At(20).Answer(shared.OpCopy, 0, 0, "more")
	equal(w, "copies", w.At(10).Put(key, "v"), 2)
}

func TestABusyNodeEndsItsWritesAtTheQuorum(t *testing.T) {
	w := newRing(t, 3)
	w.At(30).Delay(shared.OpCopy)
	first := w.At(10).TryPut(key, "v", 0)
	for range 4 {
		w.At(10).TryPut(key, "v", 0)
	}
	w.Run(40 * time.Millisecond)
	equal(w, "ended", first.Ended, true)
}

func TestAJointViewOutwaitsOnlyAFullDisk(t *testing.T) {
	w := moving(t)
	w.Refuse(shared.OpCopy, rpc.Full)
	put := w.At(40).TryPut(key, "next", 0)
	put.Lasts(2 * time.Second)
	put.Ends(rpc.Full)
	w.Refuse(shared.OpCopy, rpc.TooLarge)
	w.At(40).TryPut(key, "next", 0).Promptly(rpc.TooLarge)
}

func TestOnlyAValueOfOver64KiBTakesRoom(t *testing.T) {
	if small, large := register.Room(64<<10), register.Room(64<<10+1); small != 0 || large < 8*64<<10 {
		t.Errorf("they take %d and %d", small, large)
	}
}

func TestALargeValueIsStagedWhetherItIsPutOrRepaired(t *testing.T) {
	w := newRing(t, 3)
	value := string(make([]byte, table.MaxInline+1))
	w.At(10).Put(key, value)
	w.At(10).Plant(recordOf("planted", 1, value))
	w.Run(2 * time.Minute)
	for at, want := range map[int]int{10: 1, 20: 2, 30: 2} {
		equal(w, fmt.Sprint("values staged at ", at), w.At(at).StagedBytes/len(value), want)
	}
}

func TestOnlyTheSearchForAVersionMaySeeWhatIsNotSynced(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	n.Put(key, "v")
	equal(w, "peeks of a write", n.Peeks, 1)
	n.Reads(key, "v")
	equal(w, "peeks after a read", n.Peeks, 1)
}

func TestValuesThatHaveExpiredMakeRoomForAWriteAtOnce(t *testing.T) {
	w := newRing(t, 3, func(c *config.Config) { c.Store.Quota = int64(len(large)) * 3 / 2 })
	w.At(10).TryPut("first", large, time.Second).Ends(nil)
	w.Run(time.Second)
	w.At(10).TryPut("second", large, 0).Promptly(nil)
}
