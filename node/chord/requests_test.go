package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func (w *world) neighboursOf(s spot) *[]chord.Answer {
	answers := new([]chord.Answer)
	w.node.Neighbours(s.addr(), func(a chord.Answer) { *answers = append(*answers, a) })
	return answers
}

func (w *world) challengeOf(s spot) *[]bool {
	answers := new([]bool)
	w.node.Challenge(s.addr(), func(answered bool) { *answers = append(*answers, answered) })
	return answers
}

// namedOwnerOf returns nobody if the tables name no owner.
func (w *world) namedOwnerOf(id spot) spot {
	owner, _ := w.node.LikelyOwner(id.id())
	return spotOf(owner)
}

func TestNeighboursAreThoseThatTheNodeAskedNames(t *testing.T) {
	for _, c := range []struct {
		asked, predecessor spot
		err                error
	}{{10, 250, nil}, {50, 40, nil}, {99, nobody, chord.ErrNoAnswer}} {
		w := usualWorld(t).settle()
		w.silent[99] = true
		answers := w.neighboursOf(c.asked)
		w.run(5 * time.Second)
		want(w, "answers", len(*answers), 1)
		want(w, "error", (*answers)[0].Err, c.err)
		want(w, "predecessor", spotOf((*answers)[0].Found), c.predecessor)
	}
}

func TestNeighboursGivesAListThatLaterMessagesDoNotOverwrite(t *testing.T) {
	w := usualWorld(t).settle()
	var kept []wire.Addr
	var asItCame string
	w.node.Neighbours(spot(50).addr(), func(a chord.Answer) {
		kept = a.Successors
		asItCame = fmt.Sprint(kept)
	})
	w.run(time.Minute)
	want(w, "it has a list", len(kept) > 0, true)
	want(w, "the list", fmt.Sprint(kept), asItCame)
}

func TestChallengeIsMetByAnyAnswerEvenALeavers(t *testing.T) {
	w := usualWorld(t).settle()
	w.departing[98], w.silent[99] = true, true
	for s, answered := range map[spot]bool{97: true, 98: true, 99: false} {
		answers := w.challengeOf(s)
		w.run(w.cfg.Timeouts.Pred + time.Second)
		want(w, fmt.Sprint("outcomes for ", s), fmt.Sprint(*answers), fmt.Sprint([]bool{answered}))
	}
}

func TestNodeThatStartsOverIsNoMemberRatherThanBusy(t *testing.T) {
	w := usualWorld(t).settle()
	w.silent[80] = true
	for range chord.MaxLookups {
		w.node.Lookup(spot(100).id(), func(chord.Answer) {})
	}
	w.node.Create()
	want(w, "error", (*w.lookup(100))[0].Err, chord.ErrNotMember)
}

func TestWorthRememberingIsFingersThenSuccessorsThenLostPeersUpToSixteen(t *testing.T) {
	w := usualWorld(t).settle()
	w.rememberSpots(10, 50, 101, 102, 103, 104, 105, 106, 107, 108, 109, 110, 111)
	wantSpots(w, "worth remembering", spotsOf(w.node.WorthRemembering()),
		20, 30, 50, 80, 150, 40, 101, 102, 103, 104, 105, 106, 107, 108, 109, 110)
}
