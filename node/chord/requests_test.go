package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// namedOwnerOf returns nobody if the tables name no owner.
func namedOwnerOf(w *ringtest.World, id ringtest.Spot) ringtest.Spot {
	owner, _ := w.Node.LikelyOwner(id.ID())
	return ringtest.SpotOf(owner)
}

func TestNeighboursAreThoseThatTheNodeAskedNames(t *testing.T) {
	for _, c := range []struct {
		asked, predecessor ringtest.Spot
		err                error
	}{{10, 250, nil}, {50, 40, nil}, {99, ringtest.Nobody, chord.ErrNoAnswer}} {
		w := ringtest.UsualWorld(t).Settle()
		w.Silent[99] = true
		answers := w.NeighboursOf(c.asked)
		w.RunFor(5 * time.Second)
		ringtest.Want(w, "answers", len(*answers), 1)
		ringtest.Want(w, "error", (*answers)[0].Err, c.err)
		ringtest.Want(w, "predecessor", ringtest.SpotOf((*answers)[0].Found), c.predecessor)
	}
}

func TestNeighboursGivesAListThatLaterMessagesDoNotOverwrite(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	var kept []wire.Addr
	var asItCame string
	w.Node.Neighbours(ringtest.Spot(50).Addr(), func(a chord.Answer) {
		kept = a.Successors
		asItCame = fmt.Sprint(kept)
	})
	w.RunFor(time.Minute)
	ringtest.Want(w, "it has a list", len(kept) > 0, true)
	ringtest.Want(w, "the list", fmt.Sprint(kept), asItCame)
}

func TestChallengeIsMetByAnyAnswerEvenALeavers(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Departing[98], w.Silent[99] = true, true
	for s, answered := range map[ringtest.Spot]bool{97: true, 98: true, 99: false} {
		answers := w.ChallengeOf(s)
		w.RunFor(w.Cfg.Timeouts.Pred + time.Second)
		ringtest.Want(w, fmt.Sprint("outcomes for ", s), fmt.Sprint(*answers), fmt.Sprint([]bool{answered}))
	}
}

func TestNodeThatStartsOverIsNoMemberRatherThanBusy(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Silent[80] = true
	for range chord.MaxLookups {
		w.Node.Lookup(ringtest.Spot(100).ID(), func(chord.Answer) {})
	}
	w.Node.Create()
	ringtest.Want(w, "error", (*w.Lookup(100))[0].Err, chord.ErrNotMember)
}

func TestWorthRememberingIsFingersThenSuccessorsThenLostPeersUpToSixteen(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	rememberSpots(w, 10, 50, 101, 102, 103, 104, 105, 106, 107, 108, 109, 110, 111)
	ringtest.WantSpots(w, "worth remembering", ringtest.SpotsOf(w.Node.WorthRemembering()),
		20, 30, 50, 80, 150, 40, 101, 102, 103, 104, 105, 106, 107, 108, 109, 110)
}
