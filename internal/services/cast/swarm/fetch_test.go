package swarm

import (
	"slices"
	"testing"
	"time"
)

func TestTheLeavesComeFirstAndThenTheRarest(t *testing.T) {
	r := newRig(t)
	r.join()
	p := r.link(everyPiece, 10*ms)
	r.link(everyPiece.without(setOf(20, 40)), 0)
	r.run(20 * ms)
	want(t, "the first", p.fetched[0], leaves)
	want(t, "the next", setOf(p.fetched[1:3]...), setOf(20, 40))
}

func TestTiesAreBrokenAtRandom(t *testing.T) {
	s := newRig(t).join()
	s.peers.links = []*link{{report: report{has: indexesBelow(6)}}, {report: report{has: setOf(0, 2, 5)}}, {report: report{has: setOf(2)}}}
	var chosen set
	for range 100 {
		chosen.add(s.peers.rarest(indexesBelow(6)))
	}
	want(t, "chosen", chosen, setOf(1, 3, 4))
}

func TestACorruptPieceIsNeverStoredOrShown(t *testing.T) {
	for _, good := range []set{{}, setOf(leaves)} {
		r := newRig(t)
		s, watcher := r.join(), r.link(good, ms)
		r.run(ms)
		r.link(everyPiece, ms).corrupt = true
		r.run(time.Second)
		watcher.gain(set{})
		want(t, "shown", watcher.shown.has, good)
		want(t, "parts on offer", len(r.offers[s.stock.ticket]), good.count())
		want(t, "transfers", len(r.transfers), 0)
	}
}

func TestABadLinkCostsLittleBesideAGoodOne(t *testing.T) {
	for name, spoil := range map[string]func(*peer){
		"slow":    func(p *peer) { p.pace = 150 * ms },
		"frozen":  func(p *peer) { p.pace, p.silent = 0, true },
		"silent":  func(p *peer) { p.pace = 0 },
		"corrupt": func(p *peer) { p.corrupt = true },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s, bad := r.join(), r.peer(everyPiece, ms)
			spoil(bad)
			_ = bad.tell(0) // a frozen one hears no answer
			r.link(everyPiece, 5*ms)
			r.run(3 * minPatience)
			r.wantEnds(s, true)
			want(t, "it was asked for only a few", len(bad.fetched) >= 1 && len(bad.fetched) <= 4, true)
			want(t, "transfers", len(r.transfers), 0)
		})
	}
}

func TestAnOverduePieceIsAskedOfAFewMoreLinksOneByOne(t *testing.T) {
	r := newRig(t)
	s := r.join()
	for range maxSources + 1 {
		s.peers.linkTo(r.link(everyPiece, 0).addr).source.window = 2
	}
	for sources := 1; sources <= maxSources+1; sources++ {
		r.run(minPatience - ms)
		want(t, "transfers", len(r.transfers), min(sources, maxSources))
		r.run(ms)
	}
	for _, p := range r.peers {
		want(t, "a link is asked at most once", len(p.fetched) <= 1, true)
	}
}

func TestALinkRestsTwiceAsLongAfterEachFailure(t *testing.T) {
	r := newRig(t)
	r.join()
	p := r.link(everyPiece, tick)
	p.corrupt = true
	for failures := range 4 {
		r.run(tick + firstRest<<failures - ms)
		want(t, "fetches", len(p.fetched), failures+1)
		r.run(ms)
	}
}

func TestTheFetchesOfOneWindowFailAsOne(t *testing.T) {
	l := source{window: 8}
	l.failed(0)
	l.failed(ms)
	want(t, "the link", l, source{window: 1, failures: 1, restsUntil: firstRest})
	l.succeeded(ms)
	want(t, "failures after a success", l.failures, 0)
}

func TestAWindowGrowsWhileItIsFullAndPiecesDoNotQueue(t *testing.T) {
	const roundTrip, limit = 40 * ms, 50*ms + queueTarget
	for _, c := range []struct {
		open, window int
		took         time.Duration
		next         int
	}{{4, 4, limit, 5}, {3, 4, limit, 4}, {4, 4, limit + 1, 3}, {1, 1, limit + 1, 1}, {maxWindow, maxWindow, roundTrip, maxWindow}} {
		l := source{open: c.open, window: c.window, roundTrip: roundTrip}
		l.succeeded(c.took)
		want(t, "the window", l.window, c.next)
	}
}

func TestALinkIsAskedForItsWindow(t *testing.T) {
	r := newRig(t)
	r.join()
	r.link(everyPiece, 10*ms)
	for _, open := range []int{1, 2, 4, 8} {
		want(t, "transfers", len(r.transfers), open)
		r.run(10 * ms)
	}
}

func TestTheQuickestLinkIsAskedFirst(t *testing.T) {
	r := newRig(t)
	r.join()
	slow := r.link(setOf(leaves), 50*ms)
	quick := r.link(setOf(1), ms)
	r.run(tick)
	for _, p := range []*peer{slow, quick} {
		r.swarms[0].peers.linkTo(p.addr).has.add(2)
	}
	r.run(tick)
	want(t, "the quick one was asked", slices.Contains(quick.fetched, 2), true)
	want(t, "fetches from the slow one", len(slow.fetched), 1)
}

func TestALinkThatHasBroughtNothingDoesNotCountAsQuick(t *testing.T) {
	for name, spoil := range map[string]func(*Swarm, *link){
		"never asked":     func(*Swarm, *link) {},
		"failed at once":  func(_ *Swarm, l *link) { l.source.lastFetch, l.source.failures = 1, 1 },
		"has a piece due": func(s *Swarm, l *link) { l.source.lastFetch, l.source.window = 1, 2; s.fetcher.begin(l, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s, other, proven := r.join(), r.link(set{}, 0), r.link(setOf(leaves), ms)
			r.run(ms)
			s.fetcher.meanTime = 10 * ms
			spoil(s, s.peers.linkTo(other.addr))
			r.run(10 * ms)
			s.peers.linkTo(other.addr).has.add(2)
			proven.gain(setOf(2))
			want(t, "the proven link was asked", slices.Contains(proven.fetched, 2), true)
			want(t, "the other was asked", slices.Contains(other.fetched, 2), false)
		})
	}
}

func TestFetchesAreBoundedButEachDownloadGetsOne(t *testing.T) {
	r := newRig(t)
	p := r.peer(everyPiece, 0)
	for key := range uint64(6) {
		s := r.join()
		s.stock.store(leaves, blockPieces[leaves])
		s.peers.addLink(p.addr).source.window = maxWindow
		want(t, "the call", p.tell(key), nil)
	}
	want(t, "transfers", len(r.transfers), maxFetches+2)
}
