package placement_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node that has just restarted gives no successors, which does not show that the ring ends there.
// Its predecessor leads the census to the storage node at 235, and a crash keeps it from going further back.
func TestACensusGoesOnPastNodesThatGiveNoSuccessors(t *testing.T) {
	w := newSparseRing(t, 100, 235)
	n := w.At(120)
	hideSuccessors(w, n, w.At(6), w.At(12), w.At(18), w.At(24))
	w.At(228).Crash()
	const relay = true
	result := n.Ask(shared.OpLocate, sw.IDAt(5), relay).Ends(nil)
	sw.Equal(t, "the leader", rpc.ReadAddr(pack.NewReader(result.Args)), w.At(100).Addr)
}

// hideSuccessors empties the successor lists that some nodes send to an asker.
func hideSuccessors(w *sw.World, asker *sw.Node, senders ...*sw.Node) {
	w.Intercept = func(p simnet.Packet) bool {
		fromSender := slices.ContainsFunc(senders, func(n *sw.Node) bool { return n.Host == p.From })
		if !fromSender || p.To != asker.Host {
			return false
		}
		var decoder wire.Decoder
		var encoder wire.Encoder
		w.Must(decoder.Reset(p.Data))
		p.Data = []byte{wire.Plain}
		for decoder.More() {
			var m wire.Message
			w.Must(decoder.Next(&m))
			m.Successors = nil
			p.Data = encoder.Append(p.Data, &m)
		}
		w.After(w.Delay(p.From, p.To), func() { w.Deliver(p) })
		return true
	}
}

// Crashes hide the storage node at 141 from both sides: no living node names it or its neighbours yet.
// The one at 113 answers, and must not pass for the nearest.
func TestALeaderTakesNoRangeBeyondAGapInTheRing(t *testing.T) {
	w := newSparseRing(t, 113, 141, 200)
	for _, position := range []int{114, 120, 126, 132, 150} {
		w.At(position).Crash()
	}
	n := w.At(200)
	n.Ask(shared.OpWake)
	for range 100 {
		sw.Equal(t, "its range", rangeOf(n), sw.Between(141, 200))
	}
}

// rangeOf returns the range that a node says it leads.
func rangeOf(n *sw.Node) ring.Range {
	n.World.Helper()
	const relay = false
	args := pack.NewReader(n.Ask(shared.OpLocate, n.Addr.ID, relay).Ends(nil).Args)
	rpc.ReadAddr(args)
	return args.Range()
}

func TestALeaderFindsWhereItsRangeBeginsAmongManyHolders(t *testing.T) {
	w := newSparseRing(t, 121, 122, 123, 124, 125, 127, 128, 129, 130, 131, 133)
	sw.Equal(t, "its range", rangeOf(w.At(121)), sw.Between(133, 121))
	w.Holders(0, 121, 122, 123)
}

func TestManyCallsShareTheirCensuses(t *testing.T) {
	w := newDisklessRing(t)
	asked := w.Count(shared.OpRole, func() {
		for _, get := range w.At(6).GetAll(sw.KeysIn(ring.Range{}, 500)) {
			get.Ends(rpc.NoHolder)
		}
	})
	const censuses = 24
	sw.AtMost(t, "questions", asked, censuses*len(w.Nodes))
}

func TestAnIdleSparseRingTakesFewCensuses(t *testing.T) {
	const holders, minutes = 3, 5
	w := newSparseRing(t, 10, 100, 200)
	w.Run(3 * time.Minute)
	const heartbeats = 60 // in a minute, with the few questions that finding leaders takes
	asked := w.CountFor(minutes*time.Minute, shared.OpRole) / minutes / holders
	sw.AtMost(t, "questions a minute from each holder", asked, 2*len(w.Nodes)+heartbeats)
}

func TestAnIdleCensusFindsAHolderWhoseWakesWereLost(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	w.Refuse(shared.OpWake, rpc.Busy)
	w.Refuse(shared.OpReview, rpc.Busy)
	w.Join(55)
	w.Holders(70*time.Second, 10, 55, 100)
}

func TestACensusEndsWithAnErrorAtALiveNodeThatDoesNotSayWhatItIs(t *testing.T) {
	for name, fault := range map[string]func(*sw.Node){
		"busy":      func(n *sw.Node) { n.Refuse(shared.OpRole, rpc.Busy) },
		"malformed": func(n *sw.Node) { n.Answer(shared.OpRole) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newDisklessRing(t)
			fault(w.At(120))
			_, err := w.At(6).Get(sw.Key).Wait()
			sw.Equal(t, fmt.Sprintf("%q is an error that claims nothing", err), err != nil && !errors.Is(err, rpc.NoHolder), true)
		})
	}
}

func TestACensusFindsAHolderThatIsInNoSuccessorListYet(t *testing.T) {
	w := newDisklessRing(t)
	holder, before, after := w.At(123), w.At(120), w.At(126)
	w.Cut = func(from, to *simnet.Host) bool {
		return to == before.Host && (from == holder.Host || from == after.Host)
	}
	holder.Start(after)
	w.Until("it has joined", holder.Member)
	get := w.At(6).Get(sw.Key)
	w.Run(sw.Moment)
	w.Cut = nil
	get.Ends(rpc.NoStore)
}

func TestALeavingNodeSaysThatItStoresNoKeys(t *testing.T) {
	n := sw.NewRing(t, 3).At(20)
	stores := func() bool { return pack.NewReader(n.Ask(shared.OpRole).Ends(nil).Args).Bool() }
	sw.Equal(t, "a member stores keys", stores(), true)
	n.TryLeave().Ends(nil)
	sw.Equal(t, "a leaver stores keys", stores(), false)
}
