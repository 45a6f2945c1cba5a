package chord

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func (s *still) wantRoutingFingers(want ...place) {
	s.t.Helper()
	var addrs []wire.Addr
	for _, p := range s.fingers.distinct {
		addrs = append(addrs, p.Addr)
	}
	s.wantPlaces("fingers", addrs, want...)
}

func TestFingersFollowTheListAsFarAsItReaches(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.followedBy(15, 30, 40)
	s.wantRoutingFingers(15, 30, 50, 80, 150)
	s.precededBy(100)
	s.followedBy(20, 100) // the whole ring
	s.wantRoutingFingers(20, 100)
}

func TestFingerNamesTheNodeItselfOnlyWhileItOwnsTheStart(t *testing.T) {
	for pred, want := range map[place]place{100: 10, 250: 80} {
		s := newStill(t, config.Enecuum)
		s.precededBy(pred)
		s.point(fingerFrom138, 10)
		s.followedBy(20, 30)
		stillWants(s, "the last finger", s.fingers.entries[fingerFrom138].Addr, want.addr())
	}
}

func TestAnswerReplacesEveryFingerThatItCovers(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.fixer.refresh(fingerFrom42)
	s.answer(150)
	s.wantRoutingFingers(20, 30, 150)
}

func TestFingerLookupIsRoutedIfItsHolderCannotBeRight(t *testing.T) {
	for _, c := range []struct {
		holder string
		given  func(*still)
		want   string
	}{
		{"may be right", nil, "ask 150"},
		{"is suspect", suspecting(150), "ask 80"},
		{"is the node itself", func(s *still) { s.point(fingerFrom138, 10) }, "ask 80"},
		{"stands before the start", func(s *still) { s.point(fingerFrom138, 50) }, "ask 80"},
		{"has lost the start to us", func(s *still) { s.precededBy(100) }, ""},
	} {
		t.Run(c.holder, func(t *testing.T) {
			s := newStill(t, config.Enecuum).given(c.given)
			s.fixer.fixFinger(fingerFrom138)
			s.wantSent(c.want)
		})
	}
}

func TestSweepBeginsAfterTheListAndOtherLookupsDoNotMoveIt(t *testing.T) {
	s := newStill(t, config.Enecuum)
	sweep := func(start, owner place) {
		t.Helper()
		s.FixFingers()
		stillWants(s, "the sweep looks up", s.last().ID, start.id())
		s.answer(owner)
	}
	sweep(42, 50)
	s.fixer.refresh(fingerFrom138)
	s.answer(150)
	sweep(74, 80)
	s.fixer.refresh(fingerFrom42)
	s.answer(50)
	sweep(138, 150)
}

func TestSweepSpeedsUpOnlyWhenItFindsAWrongFinger(t *testing.T) {
	for owner, want := range map[place]bool{50: false, 45: true} {
		s := newStill(t, config.Enecuum)
		s.fixer.ticker = s.env.NewTicker(time.Second, time.Minute, func() {})
		s.fixer.ticker.StartSlow()
		s.FixFingers()
		s.answer(owner)
		s.fire()
		stillWants(s, fmt.Sprint("a quick tick after an answer by ", owner), s.env.Now < 2*time.Second, want)
	}
}

func TestFingerHasOneLookupAtATime(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.fixer.refresh(fingerFrom74)
	s.fixer.refresh(fingerFrom74)
	s.wantSent("ask 50")
}

func TestLeaverFixesNoFingers(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.FixFingers()
	s.leaving()
	s.answer(45)
	s.wantRoutingFingers(20, 30, 50, 80, 150)
	s.FixFingers()
	s.wantSent("ask 50")
}

func TestFailedFingerLookupKeepsTheFingerAndStabilizes(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.cfg.Counters.Lookup = 1
	s.FixFingers()
	s.ack(s.last())
	s.fire()
	s.wantSent("ask 50, probe 20")
	s.wantRoutingFingers(20, 30, 50, 80, 150)
}

func TestLostFingerIsLookedUpAtOnce(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.lose(s.peer(200)) // no finger
	s.lose(s.peer(80))
	s.env.RunDeferred()
	s.wantRoutingFingers(20, 30, 50, 150)
	s.wantSent("ask 50")
	stillWants(s, "looked up", s.last().ID, place(74).id())
}
