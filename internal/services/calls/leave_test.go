package calls_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// leave has a node leave, and stops it once it may.
func (s *scene) leave(place byte) *attempt {
	a, h, began := new(attempt), s.host[place], s.Now()
	h.Do(func() {
		h.Handler.Leave(func(err error) {
			a.err, a.ends, a.took = err, a.ends+1, s.Now()-began
			s.After(0, h.Crash)
		})
	})
	return a
}

func (s *scene) hold(place byte) (release func()) {
	s.host[place].Do(func() { release = sim.On(s.host[place]).Server.Hold() })
	return release
}

func TestNoCallHasAnUnknownOutcomeBecauseItsOwnerLeaves(t *testing.T) {
	for gap := time.Duration(0); gap < calls.Linger; gap += 50 * time.Millisecond {
		s := newScene(t)
		s.lose = func(m *wire.Message, _ rpc.Op) bool { return m.Type == wire.Hint }
		s.beginAt(s.host[120], echo(peer(40), small))
		s.Run(5 * delay)
		left := s.leave(40)
		s.Run(gap)
		s.wantFailure(s.beginAt(s.host[120], echo(peer(40), small)), calls.ErrGone, false)
		s.wantEcho(s.beginAt(s.host[120], echo(owner(40), small)), small, 80)
		want(t, "the leave", s.await(left).err, nil)
	}
}

func TestALeaveLingersOnlyAfterAnotherNodesCall(t *testing.T) {
	s := newScene(t)
	lingers := func(place byte) bool {
		drained := false
		s.host[place].Do(func() { sim.On(s.host[place]).Server.Drain(func(error) { drained = true }) })
		s.Run(calls.ReuseTime)
		return !drained
	}
	s.await(s.beginAt(s.host[80], echo(owner(80), small)))
	want(t, "after its own", lingers(80), false)
	s.open(0)
	want(t, "after an open", lingers(40), true)
	s.work = 2 * calls.Linger
	s.call(owner(120), small)
	want(t, "after a slow call", lingers(120), true)
}

func TestALeaveWaitsForAHandlerAndItsReply(t *testing.T) {
	s := newScene(t)
	s.work, s.host[40].Uplink = 5*time.Second, int64(len(large))/4
	a := s.begin(owner(40), large)
	s.Run(time.Second)
	left := s.leave(40)
	s.wantEcho(a, large, 40)
	want(t, "the leave", s.await(left).err, nil)
}

func TestACallOutlastsTheNewsThatItsServerIsLeaving(t *testing.T) {
	s := newScene(t)
	s.work = 5 * time.Second
	a := s.begin(owner(40), small)
	s.Run(time.Second)
	s.leave(40)
	lost := false
	s.lose = func(m *wire.Message, _ rpc.Op) bool {
		first := m.Type == wire.Poll && !lost
		lost = lost || first
		return first
	}
	s.wantEcho(a, small, 40)

	s.work = never
	a = s.begin(owner(80), small)
	s.Run(time.Second)
	s.leave(80)
	s.Run(time.Second)
	s.host[80].Crash()
	s.wantFailure(a, rpc.ErrGone, true)
}

func TestWhileItIsHeldALeaverCallsAndIsCalledByName(t *testing.T) {
	s := newScene(t)
	release := s.hold(40)
	left := s.leave(40)
	s.wantEcho(s.beginAt(s.host[40], echo(owner(30), large)), large, 80)
	s.Run(10 * time.Second)
	s.wantEcho(s.beginAt(s.host[80], echo(peer(40), large)), large, 40)
	s.wantEcho(s.beginAt(s.host[80], echo(owner(40), small)), small, 80)
	s.wantEcho(s.beginAt(s.host[40], echo(peer(120), small)), small, 120)
	want(t, "leaves before the release", left.ends, 0)
	s.host[40].Do(release)
	want(t, "the leave", s.await(left).err, nil)
}

func TestALeaveWaitsOnlySoLong(t *testing.T) {
	s := newScene(t, func(cfg *config.Config) { cfg.Timeouts.Handover = 5 * time.Second })
	s.hold(40)
	s.work = never
	s.beginAt(s.host[80], echo(owner(80), small))
	for place, cause := range map[byte]string{40: "application", 80: "handler"} {
		left := s.await(s.leave(place))
		if !errors.Is(left.err, calls.ErrUnfinished) || !strings.Contains(left.err.Error(), cause) || left.took.Round(time.Second) != 5*time.Second {
			t.Errorf("after %v: %v", left.took, left.err)
		}
	}
}

func TestWhenAllLeaveTheirCallsEnd(t *testing.T) {
	s := newScene(t)
	for _, place := range []byte{0, 40, 80, 120} {
		s.hold(place)
		s.leave(place)
	}
	s.wantFailure(s.begin(owner(30), small), chord.ErrNotMember, false)
}
