package swarm

import (
	"testing"
	"time"
)

// dealing returns a new link that says that it is the first source.
func (r *rig) dealing(has set, pace time.Duration) *peer {
	p := r.peer(set{}, pace)
	p.deals = true
	p.gain(has)
	return p
}

func TestOnlyADealerIsAskedForAStripeBesideTheLeaves(t *testing.T) {
	r := newRig(t)
	r.join()
	dealer, other := r.dealing(everyPiece, 0), r.link(everyPiece, 0)
	want(t, "fetches from the dealer", len(dealer.fetched), 2)
	want(t, "its first", dealer.fetched[0], leaves)
	want(t, "fetches from another", len(other.fetched), 0)
}

func TestAStripeThatComesBeforeTheLeavesIsCheckedWhenTheyDo(t *testing.T) {
	for _, corrupt := range []bool{false, true} {
		r := newRig(t)
		s, slow := r.join(), r.link(setOf(leaves), tick)
		r.dealing(setOf(1, 2), ms).corrupt = corrupt
		r.run(tick - ms)
		want(t, "kept unchecked", s.stock.has, set{})
		r.run(ms)
		slow.gain(set{})
		want(t, "shown", slow.shown.has, map[bool]set{false: setOf(leaves, 1, 2), true: setOf(leaves)}[corrupt])
		want(t, "transfers", len(r.transfers), 0)
	}
}

func TestUncheckedStripesDoNotKeepTheLeavesOut(t *testing.T) {
	r := newRig(t)
	s := r.join()
	r.link(setOf(leaves), 0)
	r.dealing(everyPiece, ms)
	r.run(time.Second)
	r.wantEnds(s, true)
}
