package ledger

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

func TestAReplacedHolderNeverGoesBackToAnOldView(t *testing.T) {
	r := newRig(t)
	r.Learn(whole, r.with(2))
	r.Learn(whole, without(4))
	r.MarkEmpty(whole)
	r.save()
	r.restart()
	equal(t, "the old view is news", r.Learn(whole, r.with(2)), false)
	r.serves(1, r.with(2), rpc.OtherView)
	r.serves(1, without(4), rpc.OtherView)
	equal(t, "a promise in the old view", r.promise(whole, r.with(2), 1), false)
	sameIDs(t, "kept", r.Kept(), nil)
}

func TestAViewOfOthersIsKeptOnlyWhereTheNodeHasHadOne(t *testing.T) {
	r := newRig(t)
	r.Learn(between(10, 20), r.with(2))
	r.Learn(whole, without(4))
	views := r.Views(whole)
	equal(t, "views", len(views), 1)
	equal(t, "its keys", views[0].Keys, between(10, 20))
	equal(t, "held", len(r.Held()), 0)
}

func TestHearingOfTheSameViewAgainKeepsThePromisesMadeInIt(t *testing.T) {
	r := newRig(t)
	r.Learn(whole, r.with(2))
	r.promise(whole, r.with(2), 5)
	equal(t, "it is news", r.Learn(whole, r.with(2)), false)
	equal(t, "an earlier ballot is promised", r.promise(whole, r.with(2), 4), false)
}

func TestAVoteForARangeCountsInAllOfItOrInNone(t *testing.T) {
	r := newRig(t)
	r.Learn(whole, r.with(2))
	r.promise(between(20, 30), r.with(2), 5)
	equal(t, "an earlier ballot over both parts", r.promise(between(10, 30), r.with(2), 4), false)
	_, untouched := r.LastPiece(between(10, 20))
	equal(t, "the promise in the other part", untouched.Promised, view.Ballot{})

	keys, _ := r.LastPiece(between(10, 25))
	equal(t, "the last piece", keys, between(20, 25))
}

func TestASeatIsForAllOfARange(t *testing.T) {
	r := newRig(t)
	r.Learn(between(10, 40), r.with(2))
	r.Learn(between(20, 30), r.with(4))
	seat := r.seat(r.with(2))
	equal(t, "seated in a part", r.ViewOfSeat(between(10, 20), seat).Equal(r.with(2)), true)
	equal(t, "seated across a later view", r.ViewOfSeat(between(10, 40), seat), nil)
	equal(t, "seated beyond its arc", r.ViewOfSeat(between(5, 20), seat), nil)
	seat.Incarnation = other.Incarnation
	equal(t, "seated in another's place", r.ViewOfSeat(between(10, 20), seat), nil)
}

func TestAFormingViewServesNothing(t *testing.T) {
	r := newRig(t)
	first := view.First(0, r.Self(), nil)
	r.Learn(whole, first)
	r.save()
	r.serves(1, first, rpc.OtherView)
}

func TestANewcomerServesOnlyOnceItsPruningIsOnTheDisk(t *testing.T) {
	r := newRig(t)
	joining := func(step uint64) *view.View {
		return view.New(view.Number{Step: step}, []view.Holder{other}, []view.Holder{r.Self()}, nil)
	}
	r.Learn(whole, joining(3))
	r.save()
	r.serves(15, joining(3), rpc.Busy)
	r.MarkPruned(between(10, 20))
	r.serves(15, joining(3), rpc.Busy)
	r.save()
	r.serves(15, joining(3), rpc.OK)
	r.serves(25, joining(3), rpc.Busy)
	equal(t, "what is served alike", r.ServedFrom(at(15)).To, at(20))

	r.Learn(whole, joining(7)) // it may have missed deletes in the views between
	r.save()
	r.serves(15, joining(7), rpc.Busy)
}

func TestRecordsOfAnEarlierEpochAreUnmergedUntilTheyAreHandedOver(t *testing.T) {
	r := newRig(t)
	r.Learn(between(10, 30), r.with(2))
	r.Learn(between(10, 30), without(6))
	sameIDs(t, "unmerged within one epoch", r.Unmerged(), nil)
	r.Learn(whole, view.First(1, other, nil))
	sameIDs(t, "unmerged", r.Unmerged(), arcs.Of(between(10, 30)))
	r.MarkMerged(between(10, 20))
	sameIDs(t, "unmerged after a handover", r.Unmerged(), arcs.Of(between(20, 30)))
}

func TestANodeKeepsWhatItHoldsThoughItIsEmpty(t *testing.T) {
	r := newRig(t)
	r.Learn(between(10, 30), r.with(2))
	r.Learn(between(10, 20), without(4))
	r.MarkEmpty(whole)
	sameIDs(t, "kept", r.Kept(), arcs.Of(between(20, 30)))
}

func TestAFullLedgerEntersNoFurtherArcButFollowsThoseThatItHas(t *testing.T) {
	r := newRig(t)
	v := r.with(2)
	for i := range maxArcs {
		r.entries.Set(between(2*i, 2*i+1), entry{Acceptor: view.Acceptor{View: v}})
	}
	equal(t, "a further arc is entered", r.Learn(between(3*maxArcs, 3*maxArcs+1), v), false)
	equal(t, "a later view is taken", r.Learn(between(0, 1), r.with(4)), true)
	equal(t, "arcs", r.entries.Len(), maxArcs)
}

func TestARenewedNodeHasLeftAllItsViewsForGood(t *testing.T) {
	r := newRig(t)
	r.Learn(whole, r.with(2))
	r.save()
	r.Renew(ErrCopiedVolume)
	equal(t, "held", len(r.Held()), 0)
	r.sync()
	r.restart()
	equal(t, "held after a restart", len(r.Held()), 0)
}

func TestProgressIsKeptOnlyOfThoseThatShareAView(t *testing.T) {
	r := newRig(t)
	progress := Progress{Run: 1, Counter: 2}
	r.NoteProgress(other.Incarnation, progress)
	equal(t, "that of a stranger", r.ProgressOf(other.Incarnation), Progress{})

	r.Learn(whole, r.with(2))
	r.NoteProgress(other.Incarnation, progress)
	equal(t, "that of a fellow holder", r.ProgressOf(other.Incarnation), progress)

	third := view.Holder{Addr: addr(3), Incarnation: 3}
	r.Learn(whole, view.New(view.Number{Step: 4}, []view.Holder{r.Self(), third}, nil, nil))
	r.NoteProgress(third.Incarnation, progress)
	equal(t, "that of a former one", r.ProgressOf(other.Incarnation), Progress{})
}
