package agreement_test

import (
	"testing"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

func TestTheLateMessagesOfAnOvertakenLeaderChangeNothing(t *testing.T) {
	w := sw.NewRing(t, 4)
	first := newBallot(w, 1)
	second := newBallot(w, 2)
	older := renumbered(first.current, 20) // a higher number does not help it
	newer := renumbered(first.current, 10)
	holders := []int{10, 20, 30}
	for _, position := range holders {
		first.prepare(position).Ends(nil)
	}
	second.acceptedBy(newer, holders...)
	for _, position := range holders {
		sw.Equal(t, "the answer to the duplicate", promised(first.prepare(position)), 2)
		sw.Equal(t, "the answer to the late proposal", promised(first.accept(position, older)), 2)

		announce(w, position, newer)
		first.prepare(position).Ends(rpc.OtherView)
		first.accept(position, older).Ends(rpc.OtherView)
		announce(w, position, first.current)
		sw.Equal(t, "the view", w.At(position).View(sw.Key).Number, newer.Number)
	}
}

func TestVotesOutlastARestart(t *testing.T) {
	w := sw.NewRing(t, 4)
	b := newBallot(w, 5)
	next := renumbered(b.current, 10)
	b.acceptedBy(next, 20)
	newBallot(w, 7).prepare(20).Ends(nil)
	w.At(20).Restart(w.At(10))
	w.Rest()

	sw.Equal(t, "the answer to an earlier ballot", promised(newBallot(w, 6).prepare(20)), 7)
	earlier := view.ReadProposal(pack.NewReader(newBallot(w, 8).prepare(20).Ends(nil).Payload.Bytes))
	sw.Equal(t, "the ballot accepted", earlier.Ballot, b.Ballot)
	sw.Equal(t, "the view accepted is the same", earlier.View.Equal(next), true)
}

func TestAHolderTellsOfNoVoteAndNoSeatThatItCannotSave(t *testing.T) {
	next := func(b ballot) *view.View { return renumbered(b.current, 10) }
	for name, send := range map[string]func(ballot) *sw.Outcome[rpc.Result]{
		"a promise":     func(b ballot) *sw.Outcome[rpc.Result] { return b.prepare(20) },
		"an acceptance": func(b ballot) *sw.Outcome[rpc.Result] { return b.accept(20, next(b)) },
		"a seat": func(b ballot) *sw.Outcome[rpc.Result] {
			holder := b.w.At(20)
			return b.w.At(40).Send(holder, sw.Fields(next(b)), shared.OpLearn, arc, uint64(holder.Incarnation()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := sw.NewRing(t, 4)
			w.At(20).LedgerFails = true
			send(newBallot(w, 5)).Ends(rpc.DiskFailed)
		})
	}
}

func TestAWipedNodeNeitherVotesNorSitsInItsFormerSeat(t *testing.T) {
	w := sw.NewRing(t, 4)
	b := newBallot(w, 5)
	former := w.At(20).Incarnation()
	w.Refuse(shared.OpSync, rpc.Busy)
	w.At(20).RestartEmpty(w.At(10))
	w.Rest()
	b.current = w.At(10).View(sw.Key)
	sw.Equal(t, "the former volume is a holder still", b.current.In(b.current.Holders, former), true)
	b.prepare(20).Ends(rpc.OtherView)
	b.accept(20, renumbered(b.current, 10)).Ends(rpc.OtherView)
	w.At(40).Send(w.At(20), sw.Fields(b.current), shared.OpLearn, arc, uint64(former)).Ends(rpc.OtherView)
}

func TestAProposalThatIsNoLaterViewIsRefused(t *testing.T) {
	w := sw.NewRing(t, 4)
	b := newBallot(w, 5)
	b.accept(20, b.current).Ends(rpc.Malformed)
	b.accept(20, nil).Ends(rpc.Malformed)
	for _, op := range []rpc.Op{shared.OpPrepare, shared.OpAccept, shared.OpLearn, shared.OpSurvey, shared.OpVouch} {
		w.At(40).Send(w.At(20), sw.Fields(b.current), op).Ends(rpc.Malformed)
	}
}
