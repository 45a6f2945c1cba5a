package swarm

import (
	"slices"
	"testing"
	"time"
)

func TestANodeIsSpentWhileItsUploadsLeadButADealerNever(t *testing.T) {
	const lead = 5
	for _, deal := range []bool{false, true} {
		r := newRig(t)
		r.seed(deal)
		taker, other, whole := r.link(set{}, 0), r.link(set{}, 0), r.link(everyPiece, 0)
		taker.taken = len(blockPieces) + lead - 1
		taker.gain(set{})
		want(t, "spent early", taker.shown.spent, false)
		taker.taken++
		taker.gain(set{})
		r.run(tick)
		want(t, "spent", other.shown.spent, !deal)
		want(t, "calls to a link that needs nothing", whole.calls, 0)
	}
	r := newRig(t)
	r.join()
	taker := r.link(set{}, 0)
	taker.taken = lead
	taker.gain(set{})
	want(t, "spent with nothing", taker.shown.spent, true)
	r.link(setOf(leaves), ms)
	r.run(tick)
	want(t, "spent after a gain", taker.shown.spent, false)
}

// beside returns a swarm that has the leaves and a mean time for a fetch, and a link of it that is spent.
func (r *rig) beside(fetchTime time.Duration) (*Swarm, *peer) {
	s, spent := r.join(), r.link(set{}, fetchTime)
	s.stock.store(leaves, blockPieces[leaves])
	s.fetcher.meanTime, s.peers.links[0].source.window, spent.spent = fetchTime, maxWindow, true
	return s, spent
}

func TestEachPieceOfASpentLinkIsAskedForAtSomeTimeInItsGrace(t *testing.T) {
	for fetchTime, longest := range map[time.Duration]time.Duration{5 * ms: 40 * ms, time.Second: maxGrace} {
		r := newRig(t)
		_, spent := r.beside(fetchTime)
		spent.gain(everyPiece)
		r.run(longest / 2)
		want(t, "about half are asked for by half time", len(spent.fetched) > 20 && len(spent.fetched) < 44, true)
		r.link(everyPiece, 0).spent = true
		r.swarms[0].peers.links = slices.DeleteFunc(r.swarms[0].peers.links, func(l *link) bool { return l.addr != spent.addr })
		r.run(longest / 2)
		want(t, "asked for in the end", len(spent.fetched) >= len(blockPieces)-2, true)
	}
}

func TestALinkThatIsNoLongerSpentIsAskedAtOnce(t *testing.T) {
	r := newRig(t)
	_, p := r.beside(time.Second)
	p.gain(everyPiece)
	p.spent = false
	p.gain(set{})
	want(t, "fetches", len(p.fetched), len(blockPieces)-1)
}

func TestASpentLinkIsSparedWhatAQuickLinkHas(t *testing.T) {
	const fetchTime, limit = time.Second, 1500 * ms
	for name, c := range map[string]struct {
		source source
		waited time.Duration
		spared bool
	}{
		"quick":           {source{lastFetch: limit}, limit, true},
		"slow last time":  {source{lastFetch: limit + 1}, maxGrace, false},
		"slow this time":  {source{}, limit + tick, false},
		"it has failures": {source{failures: 1}, maxGrace, false},
	} {
		r := newRig(t)
		s, spent := r.beside(fetchTime)
		other := r.link(set{}, 0)
		s.peers.links[1].source, s.peers.links[1].source.window = c.source, 1
		other.gain(everyPiece)
		r.link(setOf(leaves), 0)
		spent.gain(everyPiece)
		r.run(c.waited)
		want(t, name+": spared", len(spent.fetched) == 0, c.spared)
	}
}

func TestAFarLinkIsNotQuickForBeingUntried(t *testing.T) {
	s := newRig(t).join()
	s.fetcher.meanTime = 100 * ms
	want(t, "a near link is quick", s.fetcher.quick(&link{source: source{roundTrip: 150 * ms}}), true)
	want(t, "a far link is quick", s.fetcher.quick(&link{source: source{roundTrip: 151 * ms}}), false)
}
