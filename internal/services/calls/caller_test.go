package calls_test

import (
	"context"
	"errors"
	"fmt"
	"reflect"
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

func TestACallRunsAtItsTargetAndTellsTheHandlerAll(t *testing.T) {
	s := newScene(t)
	key := calls.KeyTarget([]byte("a key"))
	for _, target := range []calls.Target{owner(30), owner(200), peer(80), peer(0), key} {
		for _, data := range [][]byte{nil, small, large} {
			place := s.Owners().Owner(target.ID).ID.Bytes()[0]
			s.ran = nil
			s.wantEcho(s.begin(target, data), data, place)
			s.wantRan(place)
			r := s.requests[len(s.requests)-1]
			if !reflect.DeepEqual(r.Target, target) || r.From != s.host[0].Addr || r.Service != "echo" || (r.Limit-limit).Abs() > time.Second {
				t.Errorf("the handler got %v %v %v %v", r.Target, r.From, r.Service, r.Limit)
			}
		}
	}
	s.Run(calls.SlotLife + time.Second)
	for place, h := range s.host {
		if slots, bytes := sim.On(h).Server.Kept(); slots > 0 || bytes > 0 || sim.On(h).Caller.Kept() != 0 {
			t.Errorf("%d keeps %d slots, %d bytes, and %d calls or idle slots", place, slots, bytes, sim.On(h).Caller.Kept())
		}
	}
}

func TestACallTakesOneRoundTripWhileItsSlotIsReused(t *testing.T) {
	s := newScene(t)
	trips := func(data []byte) int { return int(s.call(owner(40), data).took / (2 * delay)) }
	want(t, "the first", trips(small), 2)
	for range 4 {
		s.Run(calls.ReuseTime / 2)
		want(t, "a later one", trips(small), 1)
	}
	trips(make([]byte, 1025))
	want(t, "opens, with one for a larger payload", s.sent[calls.OpOpen], 2)
	s.Run(calls.ReuseTime)
	want(t, "after the time for reuse", trips(small), 2)
}

func TestNoLossOrDuplicationRunsACallTwice(t *testing.T) {
	s := newScene(t)
	s.Loss, s.Duplication, s.Reordering = 0.15, 0.3, 100*time.Millisecond
	for i := range 300 {
		s.ran, s.work = nil, time.Duration(i%3)*200*time.Millisecond
		data := fmt.Append(nil, i)
		s.wantEcho(s.begin(owner(40), data), data, 40)
		s.wantRan(40)
	}
}

func TestACallGoesOnToTheNextOwnerOnlyIfItHasNotRun(t *testing.T) {
	t.Run("the owner died before", func(t *testing.T) {
		s := newScene(t)
		s.host[40].Crash()
		s.wantEcho(s.begin(owner(30), small), small, 80)
	})
	t.Run("a newcomer has the key", func(t *testing.T) {
		s := newScene(t)
		s.call(owner(70), small)
		s.lose = func(m *wire.Message, _ rpc.Op) bool { return m.Type == wire.Hint }
		s.join(75)
		s.RunUntil(limit, func() bool { return !s.host[80].Handler.Chord.Owns(id(70)) })
		s.wantEcho(s.begin(owner(70), small), small, 75)
		s.wantRan(80, 75)
	})
	t.Run("the owner dies in it", func(t *testing.T) {
		s := newScene(t)
		s.work = never
		a := s.begin(owner(30), small)
		s.Run(time.Second)
		s.host[40].Crash()
		s.wantFailure(a, rpc.ErrGone, true)
		s.wantRan(40)
	})
	t.Run("the owner restarts in it", func(t *testing.T) {
		s := newScene(t)
		s.work = never
		a := s.begin(owner(30), small)
		s.Run(time.Second)
		s.host[40].Crash()
		s.host[40].Start(s.host[0])
		s.wantFailure(a, calls.ErrUnknown, true)
		s.wantRan(40)
	})
}

func TestOneUnknownOutcomeDropsTheIdleSlotsAtARestartedNode(t *testing.T) {
	s := newScene(t)
	first, second := s.begin(owner(40), small), s.begin(owner(40), small)
	s.await(first)
	s.await(second)
	s.host[40].Crash()
	s.host[40].Start(s.host[0])
	s.wantFailure(s.begin(owner(40), small), calls.ErrUnknown, true)
	s.wantEcho(s.begin(owner(40), small), small, 40)
}

func TestACallToANodeThatHasGoneFails(t *testing.T) {
	s := newScene(t)
	s.wantFailure(s.begin(peer(30), small), calls.ErrGone, false)
	want(t, "requests for an id that no node has", s.sent[calls.OpOpen], 0)
	s.host[80].Crash()
	s.wantFailure(s.begin(peer(80), small), calls.ErrGone, false)
	s.host[40].Leave()
	s.Run(limit)
	s.wantFailure(s.begin(peer(40), small), calls.ErrGone, false)
	s.wantRan()
}

func TestARefusalIsQuickAndSure(t *testing.T) {
	s := newScene(t)
	sim.On(s.host[40]).Server.SetMaxPayload(2000)
	sim.On(s.host[80]).Handlers = nil
	s.wantFailure(s.begin(owner(40), large), rpc.TooLarge, false)
	s.wantFailure(s.begin(owner(80), large), calls.ErrNoService, false)
	want(t, "payloads sent", s.sent[calls.OpRun], 0)
	s.call(owner(120), small)
	sim.On(s.host[120]).Handlers = nil
	s.wantFailure(s.begin(owner(120), small), calls.ErrNoService, false)
	s.wantRan(120)
}

func TestANodeThatHasNoCallsHasNoService(t *testing.T) {
	s := newScene(t)
	old := s.NewHostWithID(id(20))
	old.RingOnly = true
	old.Start(s.host[0])
	s.settle()
	s.wantFailure(s.begin(owner(20), small), calls.ErrNoService, false)
}

func TestANodeOutsideARingCannotCall(t *testing.T) {
	s := newScene(t)
	outsider := s.NewHost()
	outsider.Start(s.NewHost())
	s.wantFailure(s.await(s.beginAt(outsider, echo(owner(40), small))), chord.ErrNotMember, false)
}

func TestAHandlersOutcomeReachesItsCaller(t *testing.T) {
	s := newScene(t)
	s.outcome = &calls.Outcome{Verdict: calls.Failed, Text: "x" + strings.Repeat("é", 1000)}
	failure, ok := errors.AsType[*calls.Failure](s.call(owner(40), small).err)
	if !ok || failure.Text != s.outcome.Text[:calls.MaxText-1] {
		t.Errorf("got %v", failure)
	}
	s.outcome = &calls.Outcome{Verdict: calls.Expired}
	s.wantFailure(s.begin(owner(40), small), context.DeadlineExceeded, true)
	s.outcome = &calls.Outcome{Verdict: 99, Text: "of a later release"}
	if err := s.call(owner(40), small).err; !errors.Is(err, calls.ErrUnknown) || !strings.Contains(err.Error(), s.outcome.Text) {
		t.Errorf("got %v", err)
	}
	s.outcome = &calls.Outcome{Verdict: calls.Unavailable}
	s.wantFailure(s.begin(owner(40), small), calls.ErrUnavailable, false)
	s.wantRan(40, 40, 40, 40)
}

func TestADeadlineSaysWhetherTheCallMayHaveRun(t *testing.T) {
	s := newScene(t)
	s.work = never
	a := s.begin(owner(40), small)
	s.wantFailure(a, context.DeadlineExceeded, true)
	want(t, "the wait", a.took.Round(time.Second), limit)

	s.lose = func(_ *wire.Message, op rpc.Op) bool { return op == calls.OpOpen }
	s.wantFailure(s.begin(owner(80), small), context.DeadlineExceeded, false)
	s.lose = nil
	s.Run(limit)
	s.wantRan(40)

	endless := echo(owner(120), small)
	endless.Limit = never
	want(t, "the longest wait", s.await(s.beginAt(s.host[0], endless)).took.Round(time.Second), calls.MaxTime)
}

func TestACallThatIsAbandonedAtAnyMomentIsCancelledOrNeverRuns(t *testing.T) {
	for _, target := range []calls.Target{owner(40), owner(200), peer(120)} {
		for wait := time.Duration(0); wait < 8*delay; wait += delay / 2 {
			s := newScene(t, func(cfg *config.Config) { cfg.Routing.Successors = 1 })
			s.work = time.Second
			a := s.begin(target, small)
			s.Run(wait)
			s.host[0].Do(func() { a.abandon(context.Canceled); a.abandon(context.Canceled) })
			s.Run(2 * limit)
			s.wantFailure(a, context.Canceled, len(s.ran) > 0)
			want(t, "cancellations", s.cancelled, len(s.ran))
			want(t, "what the caller keeps", sim.On(s.host[0]).Caller.Kept(), 0)
		}
	}
}

func TestASilenceInACallIsOutlasted(t *testing.T) {
	s := newScene(t)
	s.work = time.Second
	a := s.begin(owner(40), small)
	s.lose = func(m *wire.Message, _ rpc.Op) bool {
		return len(s.ran) > 0 && (m.Type == wire.Result || m.Type == wire.Poll)
	}
	s.Run(10 * time.Second)
	s.lose = nil
	s.wantEcho(a, small, 40)
	s.wantRan(40)
}

func TestAClientCallsThroughItsHomeAndOutlastsIt(t *testing.T) {
	s := newScene(t)
	client := s.NewHost()
	client.Config.Role = config.RoleClient
	client.Start(s.host[0])
	s.settle()
	home := s.Host(client.Handler.Chord.Home().ID)
	place := home.Addr.ID.Bytes()[0]/80*80 ^ 80
	s.wantEcho(s.beginAt(client, echo(peer(place), large)), large, place)
	want(t, "the caller", s.requests[0].From, client.Handler.Env.Self)

	s.work = 5 * time.Second
	a := s.beginAt(client, echo(owner(place), small))
	s.Run(time.Second)
	home.Crash()
	s.wantEcho(a, small, place)
	s.wantRan(place, place)
}

func TestOpenCallsAreBounded(t *testing.T) {
	s := newScene(t)
	s.lose = func(*wire.Message, rpc.Op) bool { return true }
	for range calls.MaxCalls {
		if a := s.begin(owner(40), nil); a.ends > 0 {
			t.Fatal(a.err)
		}
	}
	a := s.begin(owner(40), nil)
	s.wantFailure(a, chord.ErrBusy, false)
	want(t, "the wait", a.took, 0)
}

func TestAMalformedAnswerIsNoVerdict(t *testing.T) {
	s := newScene(t)
	s.call(owner(40), small)
	sim.On(s.host[40]).RPC.Serve(wire.Service, func(r *rpc.Request) { r.Reply(argsOf(rpc.Op(calls.Replied)).Bytes(), rpc.Payload{}) })
	s.wantFailure(s.begin(owner(40), small), calls.ErrUnknown, true)
	s.wantFailure(s.begin(owner(40), small), rpc.Malformed, false)
}

func TestTheTablesSpareALookupOnlyIfTheyNameTheServer(t *testing.T) {
	s := newScene(t, func(cfg *config.Config) { cfg.Routing.Successors, cfg.Routing.Cache = 1, 0 })
	far := s.begin(owner(110), small)
	s.wantEcho(far, small, 120)
	want(t, "a wait for a guess", far.took > 10*delay, false)
	want(t, "opens for a far key", s.sent[calls.OpOpen], 1)
	for _, target := range []calls.Target{owner(30), peer(40)} {
		s.Run(calls.ReuseTime)
		want(t, "round trips for a near one", s.call(target, small).took, 4*delay)
	}
	s.hold(40)
	s.leave(40)
	s.Run(time.Second)
	clear(s.sent)
	s.wantEcho(s.begin(owner(40), small), small, 80)
	want(t, "opens for a leaver's id", s.sent[calls.OpOpen], 1)
}

func TestAnAbandonedCallSendsNoMore(t *testing.T) {
	s := newScene(t)
	sim.On(s.host[40]).RPC.Serve(wire.Service, func(r *rpc.Request) { r.Refuse(rpc.Busy) })
	a := s.begin(owner(40), small)
	s.Run(time.Second)
	s.host[0].Do(func() { a.abandon(context.Canceled) })
	s.Run(time.Second)
	clear(s.sent)
	s.Run(limit)
	want(t, "requests", len(s.sent), 0)
	want(t, "the error", a.err.Error(), "context canceled; before that: the node is busy")
}

func TestOnlyALostSlotCostsTheOtherIdleSlots(t *testing.T) {
	s := newScene(t)
	s.await(s.begin(owner(40), large))
	s.await(s.begin(owner(40), large))
	s.outcome = &calls.Outcome{Text: "the handler does not know"}
	s.call(owner(40), small)
	s.call(owner(40), small)
	want(t, "opens", s.sent[calls.OpOpen], 2)
}

func TestACallWaitsForRoomAmongTheNodesOtherCalls(t *testing.T) {
	s := newScene(t)
	s.call(owner(40), small)
	s.lose = func(m *wire.Message, _ rpc.Op) bool { return m.Type == wire.Trace }
	s.host[0].Do(func() {
		for range 16384 {
			sim.On(s.host[0]).RPC.Call(rpc.Call{Type: wire.Trace, To: s.host[80].Addr, Deadline: s.Now() + delay}, func(rpc.Result, error) {})
		}
	})
	s.wantEcho(s.begin(owner(40), small), small, 40)
}

func TestACallEndsAsSoonAsItsServerIsKnownDead(t *testing.T) {
	s := newScene(t)
	s.call(owner(40), small)
	s.host[40].Crash()
	s.wantFailure(s.begin(owner(40), small), rpc.ErrGone, true)
	want(t, "requests", s.sent[calls.OpRun], 2)
}
