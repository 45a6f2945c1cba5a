package swarm

import (
	"testing"
	"time"
)

func (p *peer) hand() int { return p.shown.has.without(p.has).count() }

// drain has the peers take their hands by turns, until they are shown no more.
func drain(peers ...*peer) {
	for more := true; more; {
		more = false
		for _, p := range peers {
			more = more || p.hand() > 0
			p.gain(p.shown.has)
		}
	}
}

func TestHandsShrinkWithWhatIsLeft(t *testing.T) {
	r := newRig(t)
	r.seed(true)
	p := r.link(set{}, 0)
	want(t, "it is told of a dealer", p.shown.deals, true)
	for _, size := range []int{32, 16, 8, 4, minHand} {
		want(t, "the hand", p.hand(), size)
		p.gain(p.shown.has)
	}
}

func TestLinksThatAreWholeDoNotShrinkAStragglersHand(t *testing.T) {
	r := newRig(t)
	_, peers := r.dealOut()
	for _, p := range peers {
		p.gain(everyPiece)
	}
	straggler := r.link(set{}, 0)
	r.run(stallTime)
	want(t, "the hand", straggler.hand(), 32)
}

func TestAnAnswerThatComesAfterItsSwarmHasEndedIsIgnored(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	r.suggest(s, 1)
	s.step()
	late := s.peers.links[0]
	s.close()
	r.wantNothingLeft()
	want(t, "it was heard", late.knowsPayload, false)
}

func TestALinkThatHasNotAnsweredIsDealtOneStripe(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	r.suggest(s, 1)[0].silent = true
	s.step()
	want(t, "undealt", s.uploader.dealer.undealt.count(), len(blockPieces)-2)
	s.uploader.dealer.undealt = set{}
	r.run(stallTime)
	s.step()
	want(t, "starved", s.peers.links[0].hand.starved, false)
}

func TestNoLinkIsStarvedWhileSomeStripesAreUndealt(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	r.link(set{}, 0)
	r.run(stallTime)
	want(t, "starved", s.peers.links[0].hand.starved, false)
}

func TestNoStripeIsDealtTwiceUntilAllHaveBeen(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	peers := []*peer{r.link(set{}, 0), r.link(set{}, 0), r.link(set{}, 0)}
	for turn := 0; !s.uploader.dealer.undealt.empty(); turn++ {
		shown := set{}
		for _, p := range peers {
			want(t, "shown to two", shown.within(p.shown.has).without(setOf(leaves)), set{})
			shown = shown.union(p.shown.has)
		}
		peers[turn%3].gain(peers[turn%3].shown.has)
	}
}

// dealOut returns a dealer that has dealt each stripe once, to as many links as make a piece common.
func (r *rig) dealOut() (*Swarm, []*peer) {
	s := r.seed(true)
	peers := []*peer{r.link(set{}, 0), r.link(set{}, 0), r.link(set{}, 0)}
	drain(peers...)
	want(r.t, "stripes shown", peers[0].has.count()+peers[1].has.count()+peers[2].has.count()-3, len(blockPieces)-1)
	return s, peers
}

func TestOnceAllAreCommonADealerServesOnlyTheStarved(t *testing.T) {
	r := newRig(t)
	_, peers := r.dealOut()
	for _, p := range peers {
		p.gain(everyPiece)
	}
	fed, starved := r.link(setOf(leaves), 0), r.link(setOf(leaves), 0)
	r.run(stallTime/2 - tick)
	want(t, "the hand, early", starved.hand(), 0)
	fed.gain(setOf(1))
	starved.gain(set{})
	r.run(2 * tick)
	want(t, "the hand of one that gains", fed.hand(), 0)
	want(t, "the hand of the starved", starved.hand(), 16)
	drain(starved)
	want(t, "it has", starved.has, everyPiece)
}

func TestWhatStaysRareIsDealtAgainOnceItIsOverdue(t *testing.T) {
	for turnaround, overdue := range map[time.Duration]time.Duration{0: minPatience, 200 * ms: 400 * ms} {
		r := newRig(t)
		s, peers := r.dealOut()
		kept := peers[0].has.without(onlyLeaves())
		for _, p := range peers {
			p.gain(everyPiece.without(kept))
		}
		s.uploader.dealer.turnaround = turnaround
		p := r.link(set{}, 0)
		r.run(overdue - ms)
		want(t, "the stripes shown early", p.shown.has, onlyLeaves())
		p.gain(onlyLeaves())
		r.run(tick)
		want(t, "the hand", p.hand(), 1)
		want(t, "dealt though common", p.shown.has.without(kept), onlyLeaves())
	}
}

func TestTheTurnaroundIsThatOfTheStripesThatALinkWasDealt(t *testing.T) {
	r := newRig(t)
	r.run(time.Hour)
	s, p := r.seed(true), r.link(set{}, 0)
	r.run(tick)
	p.gain(everyPiece)
	want(t, "the turnaround", s.uploader.dealer.turnaround, tick)
}

func TestALinkThatHasAllIsDealtNothing(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	r.link(everyPiece, 0)
	want(t, "undealt", s.uploader.dealer.undealt.count(), len(blockPieces)-1)
}
