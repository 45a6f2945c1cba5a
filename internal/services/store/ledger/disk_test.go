package ledger

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const storeID wire.StoreID = 42

func TestANewDiskHasNoStoreAndKeepsItsIncarnationFromItsFirstStart(t *testing.T) {
	r := newRig(t)
	first := r.Incarnation()
	equal(t, "the store", r.Store(), wire.NoStore)
	equal(t, "fresh", r.Fresh(), true)
	r.restart()
	equal(t, "the incarnation", r.Incarnation(), first)
	equal(t, "fresh after a restart", r.Fresh(), false)
	equal(t, "events", len(r.events), 0)
}

func TestAllThatWasSavedOutlastsARestart(t *testing.T) {
	r := newRig(t)
	r.SetStore(storeID)
	r.Learn(between(10, 30), r.with(2))
	accepted := view.Proposal{Ballot: view.Ballot{Round: 3, Proposer: 4}, View: without(4)}
	r.Vote(between(10, 20), func(a view.Acceptor) (view.Acceptor, bool) {
		return a.Accept(r.Incarnation(), r.seat(r.with(2)), accepted)
	})
	r.promise(between(10, 20), r.with(2), 5)
	joining := view.New(view.Number{Epoch: 1, Step: 2}, []view.Holder{other}, []view.Holder{r.Self()}, nil)
	r.Learn(between(25, 40), joining)
	r.MarkPruned(between(25, 35))
	r.Advance()
	r.NoteProgress(other.Incarnation, Progress{Run: 6, Counter: 7})
	r.save()

	r.restart()
	equal(t, "the store", r.Store(), storeID)
	_, acceptor := r.LastPiece(between(10, 20))
	equal(t, "the votes", acceptor.Equal(view.Acceptor{View: r.with(2), Promised: view.Ballot{Round: 5}, Accepted: accepted}), true)
	r.serves(25, r.with(2), rpc.OK)
	sameIDs(t, "kept", r.Kept(), arcs.Of(between(10, 40)))
	sameIDs(t, "unmerged", r.Unmerged(), arcs.Of(between(25, 30)))
	sameIDs(t, "unpruned", r.Unpruned(whole), arcs.Of(between(35, 40)))
	equal(t, "the counter", r.Counter(), 1)
	equal(t, "the other's progress", r.ProgressOf(other.Incarnation), Progress{Run: 6, Counter: 7})
}

func TestACopiedVolumeIsANewHolderWhoseRecordsAreLeftovers(t *testing.T) {
	r := newRig(t)
	r.SetStore(storeID)
	v := r.with(2)
	r.Learn(whole, v)
	r.save()
	original := r.seat(v)

	r.start.Volume++
	r.restart()
	equal(t, "it says why", r.wasRenewed(ErrCopiedVolume), true)
	equal(t, "the store", r.Store(), storeID)
	equal(t, "the original's seat", r.ViewOfSeat(whole, original), nil)
	r.serves(1, v, rpc.OtherView)
	sameIDs(t, "kept", r.Kept(), arcs.Whole())

	renewed := r.Incarnation()
	r.restart()
	equal(t, "the incarnation after another start", r.Incarnation(), renewed)
}

func TestADamagedLedgerMakesANewHolderOfTheSameStore(t *testing.T) {
	r := newRig(t)
	r.SetStore(storeID)
	r.Learn(between(10, 20), r.with(2))
	r.save()
	before := r.Incarnation()
	stored := r.storedState(ledgerName)
	r.setState(ledgerName, stored[:len(stored)-1])

	r.restart()
	equal(t, "it says why", r.wasRenewed(errUnreadable), true)
	equal(t, "the same holder", r.Incarnation() == before, false)
	equal(t, "the store", r.Store(), storeID)
	equal(t, "views", len(r.Views(whole)), 0)
	sameIDs(t, "kept", r.Kept(), arcs.Whole())
}

func TestALedgerThatCannotBeReadYetIsTriedAgain(t *testing.T) {
	r := newRig(t)
	before := r.Incarnation()
	r.disk.busy = true
	r.restart()
	equal(t, "usable", r.Usable(), false)
	r.disk.busy = false
	r.awaitRetry()
	equal(t, "usable in the end", r.Usable(), true)
	equal(t, "the incarnation", r.Incarnation(), before)
}

func TestAViewIsServedOnlyOnceItIsOnTheDisk(t *testing.T) {
	r := newRig(t)
	r.Learn(whole, r.with(2))
	r.SaveSoon()
	r.serves(15, r.with(2), rpc.Busy)

	r.Learn(between(10, 20), r.with(4))
	r.SaveSoon()
	r.syncOne() // this save began before the second view came
	r.serves(15, r.with(4), rpc.Busy)
	r.serves(15, r.with(2), rpc.OtherView)

	r.sync()
	r.serves(15, r.with(4), rpc.OK)
	r.serves(25, r.with(2), rpc.OK)
}

func TestAFailedSaveServesNothingAndIsTriedAgain(t *testing.T) {
	r := newRig(t)
	r.Learn(whole, r.with(2))
	r.disk.busy = true
	saved := false
	r.SaveUntilDone(func() { saved = true })
	r.sync()
	r.serves(1, r.with(2), rpc.Busy)
	equal(t, "saved", saved, false)

	r.disk.busy = false
	r.awaitRetry()
	r.serves(1, r.with(2), rpc.OK)
	equal(t, "saved in the end", saved, true)
}
