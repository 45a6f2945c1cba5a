package calls_test

import (
	"errors"
	"fmt"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestASlotRunsEachNumberOnceAndNoEarlierOne(t *testing.T) {
	s := newScene(t)
	_, slot := s.open(0)
	want(t, "number 0", s.run(slot, 0, small), calls.Unknown)
	want(t, "the first", s.run(slot, 2, small), calls.Replied)
	want(t, "its repeat", s.run(slot, 2, large), calls.Replied)
	want(t, "an earlier one", s.run(slot, 1, small), calls.Unknown)
	want(t, "another slot", s.run(slot+1, 1, small), calls.Unknown)
	for range 2 {
		s.Run(calls.SlotLife - time.Second)
		want(t, "a late repeat", s.run(slot, 2, small), calls.Replied)
	}
	s.Run(calls.SlotLife + time.Second)
	want(t, "a forgotten slot", s.run(slot, 3, small), calls.Unknown)
	s.wantRan(40)
}

func TestARefusalIsFinal(t *testing.T) {
	s := newScene(t)
	_, slot := s.open(0)
	handlers := sim.On(s.host[40]).Handlers
	sim.On(s.host[40]).Handlers = nil
	want(t, "with no service", s.run(slot, 1, small), calls.NoService)
	sim.On(s.host[40]).Handlers = handlers
	want(t, "its repeat", s.run(slot, 1, small), calls.NoService)
	for i, c := range []struct {
		left    time.Duration
		target  calls.Target
		verdict calls.Verdict
	}{{0, owner(40), calls.Late}, {limit, owner(41), calls.NotOwner}, {limit, peer(39), calls.Gone}} {
		result, _ := s.ask(runArgs(slot, uint64(i+2), c.left, c.target), nil)
		want(t, "the verdict", calls.ReadOutcome(result).Verdict, c.verdict)
	}
	s.wantRan()
}

func TestARepeatTakesOverFromTheRequestOfARunningCall(t *testing.T) {
	s := newScene(t)
	s.work = 2 * calls.SlotLife
	_, slot := s.open(0)
	var first error
	s.post(runArgs(slot, 1, never, owner(40)), small, func(_ rpc.Result, err error) { first = err })
	s.Run(calls.SlotLife + time.Second)
	want(t, "the limit", s.requests[0].Limit, calls.MaxTime)
	_, err := s.ask(runArgs(slot, 2, limit, owner(40)), small)
	want(t, "another call in the slot", err, error(rpc.Malformed))
	want(t, "the repeat", s.run(slot, 1, small), calls.Replied)
	want(t, "the first request", first, error(rpc.Busy))
	s.wantRan(40)
}

func TestTwoCopiesOfALargeRequestRunOnce(t *testing.T) {
	s := newScene(t)
	_, slot := s.open(len(large))
	s.post(runArgs(slot, 1, limit, owner(40)), large, func(rpc.Result, error) {})
	want(t, "the second", s.run(slot, 1, large), calls.Replied)
	s.wantRan(40)
}

func TestASlotWaitsForALargePayload(t *testing.T) {
	s := newScene(t)
	_, slot := s.open(16 << 20)
	s.Run(2 * calls.SlotLife)
	want(t, "the verdict", s.run(slot, 1, small), calls.Replied)
}

func TestACancellationReachesOnlyItsOwnCall(t *testing.T) {
	s := newScene(t)
	_, slot := s.open(0)
	cancel := func(slot, number uint64) {
		if _, err := s.ask(argsOf(calls.OpCancel, slot, number), nil); err != nil {
			t.Fatal(err)
		}
	}
	cancel(slot, 1)
	want(t, "a call that it has overtaken", s.run(slot, 1, small), calls.Late)
	s.work = time.Second
	s.post(runArgs(slot, 2, limit, owner(40)), small, func(rpc.Result, error) {})
	cancel(slot, 1)
	cancel(slot, 3)
	cancel(slot+1, 2)
	want(t, "cancellations of others", s.cancelled, 0)
	cancel(slot, 2)
	want(t, "cancellations", s.cancelled, 1)
	want(t, "its outcome", s.run(slot, 2, small), calls.Replied)
	cancel(slot, 2)
	want(t, "its outcome after a late one", s.run(slot, 2, small), calls.Replied)

	s.Uplink = 100_000
	var ended bool
	s.post(runArgs(slot, 3, limit, owner(40)), large, func(rpc.Result, error) { ended = true })
	s.Run(5 * delay)
	cancel(slot, 3)
	want(t, "a request whose payload is arriving has ended", ended, true)
	s.wantRan(40)
}

func TestASlowHandlerIsNotTakenForSilence(t *testing.T) {
	s := newScene(t)
	s.work = 200 * time.Millisecond
	polls := 0
	s.lose = func(m *wire.Message, _ rpc.Op) bool {
		if m.Type == wire.Poll {
			polls++
		}
		return false
	}
	s.wantEcho(s.begin(owner(40), small), small, 40)
	want(t, "polls", polls, 0)
}

func TestRunningHandlersAreBoundedByServiceAndInAll(t *testing.T) {
	s := newScene(t)
	s.work = 10 * time.Second
	call := func(name string) *attempt {
		sim.On(s.host[0]).Handlers[name] = sim.On(s.host[0]).Handlers["echo"]
		return s.beginAt(s.host[0], calls.Call{Service: name, Target: owner(0), Limit: limit})
	}
	for i := range calls.MaxRunningInAll / calls.MaxRunning {
		for range calls.MaxRunning {
			call(fmt.Sprint(i))
		}
		s.wantFailure(call(fmt.Sprint(i)), rpc.Busy, false)
	}
	s.wantFailure(call("another"), rpc.Busy, false)
	want(t, "runs", len(s.ran), calls.MaxRunningInAll)
	s.Run(s.work + time.Second)
	s.wantEcho(call("0"), nil, 0)
}

func TestSlotsAreBoundedAndHalfAreKeptForThoseThatAnswer(t *testing.T) {
	s := newScene(t)
	stranger := s.NewHost()
	stranger.Start(s.NewHost())
	s.Cut = func(_, to *simnet.Host) bool { return to == stranger }
	server := sim.On(s.host[40]).Server
	for _, c := range []struct{ before, after int }{{calls.MaxSlots/2 - 1, calls.MaxSlots / 2}, {calls.MaxSlots / 2, calls.MaxSlots / 2}} {
		server.FillSlots(c.before)
		stranger.Do(func() {
			sim.On(stranger).RPC.Call(rpc.Call{Type: wire.Service, To: s.host[40].Addr, Args: openArgs(owner(40), 0).Bytes(), Deadline: s.Now() + delay}, func(rpc.Result, error) {})
		})
		s.Run(time.Second)
		slots, _ := server.Kept()
		want(t, "slots", slots, c.after)
	}
	server.FillSlots(calls.MaxSlots - 1)
	for _, wanted := range []calls.Verdict{calls.Replied, calls.Busy} {
		verdict, _ := s.open(0)
		want(t, "a member's", verdict, wanted)
	}
}

func TestKeptRepliesAreBounded(t *testing.T) {
	s := newScene(t, func(cfg *config.Config) { cfg.MaxInFlight = 3 * int64(len(large)) })
	for _, repeat := range []calls.Verdict{calls.Replied, calls.Unknown} {
		_, slot := s.open(len(large))
		want(t, "the first answer", s.run(slot, 1, large), calls.Replied)
		want(t, "the repeat", s.run(slot, 1, nil), repeat)
	}
	_, slot := s.open(0)
	s.outcome = &calls.Outcome{Verdict: calls.Failed}
	s.run(slot, 1, nil)
	want(t, "the repeat of an outcome with no reply", s.run(slot, 1, nil), calls.Failed)
	_, bytes := sim.On(s.host[40]).Server.Kept()
	want(t, "bytes", bytes, int64(len(large)))
}

func TestMalformedRequestsAreRefused(t *testing.T) {
	s := newScene(t)
	_, slot := s.open(0)
	for _, args := range []*pack.Writer{
		argsOf(calls.OpOpen), argsOf(calls.OpRun, slot, 1, 1000), argsOf(calls.OpCancel, slot),
		openArgs(calls.Target{Kind: 3}, 0), openArgs(calls.KeyTarget(make([]byte, calls.MaxKey+1)), 0),
	} {
		_, err := s.ask(args, nil)
		want(t, "the refusal", err, error(rpc.Malformed))
	}
	_, err := s.ask(argsOf(99), nil)
	want(t, "an unknown op", err, error(rpc.Unsupported))
	slots, _ := sim.On(s.host[40]).Server.Kept()
	want(t, "slots", slots, 1)
	want(t, "the slot afterwards", s.run(slot, 1, nil), calls.Replied)
}

func FuzzServer(f *testing.F) {
	f.Add(openArgs(owner(40), 5).Bytes())
	f.Add(runArgs(1, 1, limit, calls.KeyTarget(small)).Bytes())
	f.Add(argsOf(calls.OpCancel, 1, 2).Bytes())
	s := newScene(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		sim.On(s.host[40]).Server.FillSlots(1)
		var args pack.Writer
		args.Raw(data[:min(len(data), rpc.MaxArgs)])
		s.ran = nil
		_, first := s.ask(&args, nil)
		_, _ = s.ask(&args, nil)
		if errors.Is(first, rpc.ErrSilent) || len(s.ran) > 1 {
			t.Errorf("%v, and it ran at %v", first, s.ran)
		}
		if text := calls.ReadOutcome(rpc.Result{Args: data}).Text; len(text) > calls.MaxText || !utf8.ValidString(text) {
			t.Errorf("as an outcome, its text is %q", text)
		}
	})
}

func TestARefusalOpensNoSlot(t *testing.T) {
	s := newScene(t)
	s.open(0)
	cutShort := openArgs(owner(40), 0).Bytes()
	var args pack.Writer
	args.Raw(cutShort[:len(cutShort)-1])
	_, _ = s.ask(&args, nil)
	_, _ = s.ask(openArgs(owner(41), 0), nil)
	slots, _ := sim.On(s.host[40]).Server.Kept()
	want(t, "slots", slots, 1)
}

func TestRepliesAreKeptWhileThereIsRoom(t *testing.T) {
	s := newScene(t)
	for range 2 {
		_, slot := s.open(0)
		s.run(slot, 1, small)
		want(t, "the repeat", s.run(slot, 1, small), calls.Replied)
	}
}

func TestANodeThatIsJoiningRunsNothingThoughItIsHeld(t *testing.T) {
	s := newScene(t)
	s.host[40].Crash()
	s.host[40].Start(s.NewHost())
	s.hold(40)
	result, _ := s.ask(openArgs(peer(40), 0), nil)
	want(t, "the verdict", calls.Verdict(pack.NewReader(result.Args).Uint()), calls.Gone)
}
