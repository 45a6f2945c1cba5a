package swarm

import (
	"bytes"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

func TestADownloadEndsOnceAndLeavesNothing(t *testing.T) {
	r := newRig(t)
	s, p := r.join(), r.link(everyPiece, ms)
	want(t, "load", r.Load(), int64(len(block)))
	r.run(time.Second)
	r.wantEnds(s, true)
	want(t, "fetches", len(p.fetched), len(blockPieces))
	want(t, "load when whole", r.Load(), 0)
	want(t, "intact", bytes.Equal(bytes.Join(s.Stripes(), nil), block), true)
	s.Release()
	r.wantEnds(s, true)
	r.wantNothingLeft()
}

func TestAssemblingLeavesOneCopyInMemory(t *testing.T) {
	r := newRig(t)
	s := r.seed(false)
	data := s.Assemble()
	want(t, "intact", bytes.Equal(data, block), true)
	want(t, "the stripe kept", &s.Stripes()[0][0], &data[0])
	want(t, "the stripe on offer", &r.offers[s.stock.ticket][partOf(1)][0], &data[0])
}

func TestASwarmExpiresWholeArrivingOrWaiting(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	arriving, waiting := r.join(), r.joinContent(r.content(1, life/2))
	arriving.fetcher.progressAt = life // so that it is not stuck
	r.seed(true)
	r.link(everyPiece, 0)
	r.run(life/2 - ms)
	r.wantEnds(waiting)
	r.run(ms)
	r.wantEnds(waiting, false)
	r.run(life/2 - ms)
	want(t, "offers", len(r.offers), 2)
	r.run(ms)
	r.wantEnds(arriving, false)
	r.wantNothingLeft()
	arriving.Release()
	r.wantEnds(arriving, false)
	r.wantNothingLeft()
}

func TestEachHoldNeedsARelease(t *testing.T) {
	r := newRig(t)
	s := r.seed(false)
	s.Hold()
	s.Release()
	r.run(life / 2)
	want(t, "offers", len(r.offers), 1)
	s.Release()
	r.wantNothingLeft()
}

func TestAReleasedPayloadStaysWhileALinkNeedsIt(t *testing.T) {
	for name, end := range map[string]func(*rig, *peer){
		"it has all":   func(_ *rig, p *peer) { p.gain(everyPiece) },
		"it is silent": func(r *rig, _ *peer) { r.run(tick) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s, p := r.seed(false), r.link(set{}, 0)
			s.Release()
			r.run(linger - ms)
			want(t, "load", r.Load(), int64(len(block)))
			end(r, p)
			r.wantNothingLeft()
		})
	}
}

func TestAHeldPayloadThatNoLinkWaitsOnSleepsUntilItExpires(t *testing.T) {
	for _, deal := range []bool{false, true} {
		r := newRig(t)
		s, has := r.seed(deal), set{}
		if deal {
			has = everyPiece
		}
		r.link(has, 0)
		s.timer.Do = func() { t.Errorf("woken at %v; dealing: %t", r.Env.Now, deal) }
		r.run(life - ms)
	}
}

func TestFillEndsADownloadOnce(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	arriving, waiting, p := r.join(), r.join(), r.link(setOf(leaves), 0)
	for _, s := range []*Swarm{waiting, arriving} {
		s.Fill(blockPieces)
		s.Fill(blockPieces)
		r.wantEnds(s, true)
		want(t, "parts on offer", len(r.offers[s.stock.ticket]), len(blockPieces))
	}
	r.run(tick)
	want(t, "offers", len(r.offers), 2)
	want(t, "transfers", len(r.transfers), 0)
	want(t, "shown", p.shown.has, everyPiece)
}

func TestFillDoesNotReviveASwarmThatHasEnded(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	arriving, waiting := r.join(), r.join()
	waiting.Release()
	r.run(life)
	for _, s := range []*Swarm{arriving, waiting} {
		s.Fill(blockPieces)
		r.wantEnds(s, false)
	}
	r.wantNothingLeft()
}

func TestAnAnswerAfterTheEndStartsNothing(t *testing.T) {
	r := newRig(t)
	s := r.join()
	peers := r.suggest(s, degree+1)
	peers[0].has = everyPiece
	s.step()
	s.close()
	r.wantEnds(s, false)
	want(t, "peers called", called(peers), degree)
	r.wantNothingLeft()
}

func TestANewSwarmTakesTheKeyOfAReleasedOne(t *testing.T) {
	r := newRig(t)
	old, p := r.seed(false), r.link(set{}, 0)
	old.Release()
	s := r.joinContent(r.content(0, 0))
	old.step()
	want(t, "offers", len(r.offers), 1)
	want(t, "the call", p.tell(0), nil)
	want(t, "the ticket", p.shown.ticket, s.stock.ticket)
}

func TestDownloadsAreBounded(t *testing.T) {
	size := int64(len(block))
	for room, running := range map[int64]int{1: 1, 3*size - 1: 2, 3 * size: 3, 1 << 40: maxDownloads} {
		r := newRig(t)
		r.Config.MaxInFlight = room
		for range running + 2 {
			r.join()
		}
		want(t, "load", r.Load(), int64(running)*size)
		r.swarms[0].Fill(blockPieces)
		r.run(0)
		want(t, "the oldest that waited has started", r.swarms[running].started, true)
		want(t, "the next has started", r.swarms[running+1].started, false)
	}
}

func TestWaitingIsBounded(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	for range 1 + maxWaiting {
		want(t, "joined", r.join() != nil, true)
	}
	want(t, "one more", r.join(), nil)
	r.run(life)
	r.wantNothingLeft()
}

func TestAWaitingSwarmMakesNoLinksAndThenCallsThoseThatItRefused(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	first, second, p := r.join(), r.join(), r.peer(everyPiece, ms)
	want[error](t, "the call", p.tell(1), rpc.Busy)
	second.Hold()
	second.Release()
	r.run(time.Second)
	want(t, "calls while it waits", p.calls, 0)
	first.Fill(blockPieces)
	r.run(time.Second)
	r.wantEnds(second, true)
}

func TestOnlyAStuckDownloadGivesWay(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	stuck, whole := r.join(), r.seed(false)
	next, last := r.join(), r.join()
	r.run(stuckTime - ms)
	r.wantEnds(stuck)
	r.run(ms)
	r.wantEnds(stuck, false)
	for _, s := range []*Swarm{whole, next, last} {
		s.step()
		want(t, "closed", s.closed, false)
	}
	r.run(3 * stuckTime)
	r.wantEnds(next, false)
	r.wantEnds(last) // as none waits for its room
}

func TestHoldingAReleasedPayloadGivesItsRoomBack(t *testing.T) {
	r := newRig(t)
	r.Config.MaxInFlight = 1
	s := r.seed(false)
	r.link(set{}, 0)
	s.Release()
	waiting := r.join()
	r.run(0)
	want(t, "started", waiting.started, false)
	s.Hold()
	r.run(0)
	want(t, "started after the hold", waiting.started, true)
}
