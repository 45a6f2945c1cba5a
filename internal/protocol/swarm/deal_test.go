package swarm

import "testing"

var share = len(blockPieces) + len(blockPieces)/4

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
	for _, size := range []int{32, 17, 8, 4, minHand} {
		want(t, "the hand", p.hand(), size)
		p.gain(p.shown.has)
	}
}

func TestALinkThatHasNotAnsweredIsDealtOneStripe(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	r.suggest(s, 1)[0].silent = true
	s.step()
	want(t, "deals", s.dealer.deals, 1)
	s.dealer.deals = share
	r.run(stallTime)
	s.step()
	want(t, "starved", s.links[0].starved, false)
}

func TestNoStripeIsDealtTwiceUntilAllHaveBeen(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	peers := []*peer{r.link(set{}, 0), r.link(set{}, 0), r.link(set{}, 0)}
	for turn := 0; s.dealer.deals < len(blockPieces)-1; turn++ {
		shown := set{}
		for _, p := range peers {
			want(t, "shown to two", shown.within(p.shown.has).without(setOf(leaves)), set{})
			shown = shown.union(p.shown.has)
		}
		peers[turn%3].gain(peers[turn%3].shown.has)
	}
}

func TestPastItsShareADealerServesOnlyTheStarved(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	fed, second, third := r.link(set{}, 0), r.link(set{}, 0), r.link(set{}, 0)
	r.run(stallTime) // waiting starves none while there is some of the share left
	drain(fed, second, third)
	want(t, "deals", s.dealer.deals, share)
	starved := r.link(setOf(leaves), 0)
	r.run(stallTime/2 - tick)
	want(t, "the hand, early", starved.hand(), 0)
	for index := range everyPiece.without(fed.has).all() {
		fed.gain(setOf(index))
		break
	}
	starved.gain(set{})
	r.run(2 * tick)
	want(t, "the hand of one that gains", fed.hand(), 0)
	want(t, "the hand of the starved", starved.hand(), 8)
	drain(starved)
	want(t, "it has", starved.has, everyPiece)
}

func TestWhatALinkKeepsToItselfIsDealtAgainFirst(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	kept := r.link(set{}, 0).shown.has
	for range 4 {
		r.link(everyPiece.without(kept), 0)
	}
	for index := range everyPiece.all() {
		s.dealer.times[index] = 1
	}
	s.dealer.deals = len(blockPieces)
	p := r.link(set{}, 0)
	want(t, "the hand", p.hand(), minHand)
	want(t, "dealt though common", p.shown.has.without(kept), set{})
}

func TestALinkThatHasAllIsDealtNothing(t *testing.T) {
	r := newRig(t)
	s := r.seed(true)
	r.link(everyPiece, 0)
	want(t, "deals", s.dealer.deals, 0)
}
