package placement_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// addOnHost makes a stopped node at each of some positions, all on one IP.
func addOnHost(w *sw.World, host byte, positions ...int) {
	for _, position := range positions {
		endpoint := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, host}), uint16(wire.DefaultPort+position))
		w.Add(w.NewHostAt(wire.Addr{ID: sw.IDAt(position), Endpoint: endpoint}))
	}
}

// startAll starts the nodes that have been made, gives them a store, and writes the Key.
func startAll(w *sw.World) {
	w.Helper()
	first := w.Nodes[0]
	first.Start()
	for _, n := range w.Nodes[1:] {
		n.Start(first)
	}
	w.Rest()
	w.InitStore(sw.PositionOf(first.Addr.ID))
	first.Put(sw.Key, "v")
}

func TestHoldersAreOnDifferentHostsAndOutlastOne(t *testing.T) {
	w := sw.New(t)
	addOnHost(w, 1, 10, 20, 30)
	addOnHost(w, 2, 40, 50)
	addOnHost(w, 3, 60, 70)
	startAll(w)
	w.Holders(0, 10, 40, 60)
	w.HoldersOf(sw.KeyAt(50), 0, 10, 50, 60)
	keys := sw.SpreadKeys(32)
	w.At(10).PutAll(keys, "v")
	w.Crash(10, 20, 30)
	w.At(40).ReadsAll(keys, "v")
	w.Holders(10*time.Second, 40, 50, 60)
}

func TestWithTooFewHostsHoldersAreOnAllThatThereAre(t *testing.T) {
	w := sw.New(t)
	addOnHost(w, 1, 10, 20, 30, 40)
	startAll(w)
	w.Holders(0, 10, 20, 30)
	addOnHost(w, 2, 50)
	w.Join(50)
	w.Holders(5*time.Second, 10, 20, 50)
}

// withOneLargeHost returns a ring whose successor lists of 3 show only one host, for most of the way round.
func withOneLargeHost(t *testing.T) *sw.World {
	t.Helper()
	w := sw.New(t, sw.Successors(3))
	addOnHost(w, 1, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120)
	return w
}

func TestHoldersAreOnOtherHostsThatLieBeyondTheSuccessorList(t *testing.T) {
	w := withOneLargeHost(t)
	addOnHost(w, 2, 75, 77)
	addOnHost(w, 3, 115)
	startAll(w)
	w.Holders(0, 10, 75, 115)
	w.Crash(75)
	w.Holders(15*time.Second, 10, 77, 115)
	w.At(115).TryLeave().Ends(nil)
	w.Holders(0, 10, 20, 77)
}

func TestAFarNodeOnANewHostHasItsCopiesOnceItHasCaughtUp(t *testing.T) {
	w := withOneLargeHost(t)
	startAll(w)
	addOnHost(w, 2, 115)
	n := w.Join(115)
	w.Until("it has caught up", n.CaughtUp)
	n.Has(sw.Key, "v")
	w.Holders(0, 10, 20, 115)
}

func TestAFarNodeThatStoresNoKeysOrIsUnfitIsNoOtherHost(t *testing.T) {
	w := withOneLargeHost(t)
	addOnHost(w, 2, 65, 75, 85)
	w.At(65).Diskless = true
	w.At(75).DiskFault = sim.FullDisk
	startAll(w)
	w.Holders(15*time.Second, 10, 20, 85)
}
