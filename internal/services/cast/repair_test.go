package cast_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func (s *scene) wantNothingLeft() {
	s.t.Helper()
	for place, h := range s.host {
		if kept, offers, load := s.cast(place).Kept(), len(s.bulk[place].offers), sim.On(h).Cast.Swarms.Load(); kept+offers > 0 || load > 0 {
			s.t.Errorf("%d keeps %d things, %d offers and %d bytes", place, kept, offers, load)
		}
	}
}

func digest(keys []byte) []byte {
	var w pack.Writer
	w.Uint(uint64(cast.OpDigest))
	w.Bin(keys)
	return w.Bytes()
}

// onRepair shows see each call of repair, with the keys of a digest.
func (s *scene) onRepair(see func(m *wire.Message, op rpc.Op, keys []byte)) {
	s.lose = func(m *wire.Message) bool {
		if m.Type == wire.Repair {
			_, args, _, _, _ := rpc.Inspect(m)
			r := pack.NewReader(args)
			see(m, rpc.Op(r.Uint()), r.Bin())
		}
		return false
	}
}

func TestASmallBroadcastWithNoFaultIsOneTransferForEachNodeAndNoFetch(t *testing.T) {
	s := newScene(t, spread...)
	ops := map[rpc.Op]int{}
	s.onRepair(func(_ *wire.Message, op rpc.Op, _ []byte) { ops[op]++ })
	s.wantReport(small, cast.Report{Reached: len(spread)})
	s.Run(900 * time.Millisecond)
	want(t, "digests while the tree has time", ops[cast.OpDigest], 0)
	s.Run(15 * time.Second)
	transfers := 0
	for _, called := range s.called {
		transfers += len(called)
	}
	want(t, "transfers", transfers, len(spread))
	want(t, "fetches", ops[cast.OpFetch], 0)
	want(t, "digests, one for each neighbour", ops[cast.OpDigest], len(spread)*(len(spread)+1))
}

func TestAFaultCostsTimeAndNotTheMessage(t *testing.T) {
	for name, tt := range map[string]struct {
		before, after func(*scene)
		want          []byte
	}{
		"silent relays": {func(s *scene) {
			for _, place := range []byte{40, 80} {
				sim.On(s.host[place]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Reply(reachedOne, rpc.Payload{}) })
			}
		}, func(*scene) {}, []byte{40, 80, 120}},
		"a long pause": {func(s *scene) { s.host[80].Pause(30 * time.Second); s.Run(15 * time.Second) }, func(*scene) {}, []byte{40, 80, 120}},
		"a fresh join": {func(*scene) {}, func(s *scene) { s.Run(10 * time.Second); s.join(60) }, []byte{40, 60, 80, 120}},
	} {
		t.Run(name, func(t *testing.T) {
			eachSize(t, func(t *testing.T, data []byte) {
				s := newScene(t, 40, 80, 120)
				tt.before(s)
				_, _ = s.broadcast(data)
				tt.after(s)
				s.Run(40 * time.Second)
				s.wantDelivered(data, tt.want...)
				s.Run(cast.Retention + 10*time.Second)
				s.wantNothingLeft()
			})
		})
	}
}

func TestAClientWhoseHomeHasOnlyJustJoinedGetsABroadcastSentJustBefore(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40)
		s.wantReport(data, cast.Report{Reached: 1})
		s.join(80)
		s.cast(0).Config().MaxClients, s.cast(40).Config().MaxClients = 0, 0
		s.RunUntil(timeLimit, s.host[80].Member)
		s.addClient(1, s.host[80])
		s.Run(10 * time.Second)
		s.wantDelivered(data, 1, 40, 80)
	})
}

func TestNewcomersDoNotKeepAnOldBroadcastAlive(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40)
		s.wantReport(data, cast.Report{Reached: 1})
		for _, place := range []byte{80, 120} {
			s.Run(cast.Retention * 2 / 3)
			s.join(place)
		}
		s.Run(10 * time.Second)
		s.wantDelivered(data, 40, 80)
		want(t, "repairs", s.cast(80).Counters.Repairs, 1)
	})
}

func TestANewcomerCatchesUpOnMoreThanOneDigestInOneTurnAndRaisesTheAlarm(t *testing.T) {
	s := newScene(t)
	const count = 2*cast.MaxDigest + 1
	for range count {
		s.wantReport(small, cast.Report{})
	}
	s.Run(2 * time.Second)
	longest := map[byte]int{}
	s.onRepair(func(m *wire.Message, _ rpc.Op, keys []byte) {
		longest[placeOf(m.Sender)] = max(longest[placeOf(m.Sender)], len(keys)/8)
	})
	s.join(40)
	s.RunUntil(timeLimit, func() bool { return len(s.delivered[40]) > 0 })
	s.Run(300 * time.Millisecond)
	want(t, "delivered in the first turn", len(s.delivered[40]), 2*cast.MaxDigest)
	want(t, "the longest digest", longest[0], cast.MaxDigest)
	want(t, "the longest alarm", longest[40], cast.MaxDigest)
	s.Run(2 * time.Second)
	want(t, "delivered", len(s.delivered[40]), count)
}

func TestDigestsGoToThePredecessorAndEightSuccessorsThatSpeakThem(t *testing.T) {
	s := newMixedScene(t, []byte{2}, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	var told []byte
	s.onRepair(func(m *wire.Message, _ rpc.Op, _ []byte) {
		if placeOf(m.Sender) == 0 {
			told = append(told, placeOf(m.Destination))
		}
	})
	_, _ = s.broadcast(small)
	s.Run(15 * time.Second)
	want(t, "told", fmt.Sprintf("%d", told), "[10 1 3 4 5 6 7 8]")
}

func TestADigestIsSentAgainOnlyAfterAFailureThatMayPass(t *testing.T) {
	for name, tt := range map[string]struct {
		answer rpc.Handler
		again  bool
	}{
		"busy":        {func(r *rpc.Request) { r.Refuse(rpc.Busy) }, true},
		"unsupported": {func(r *rpc.Request) { r.Refuse(rpc.Unsupported) }, false},
		"still open":  {func(r *rpc.Request) { r.Ack() }, false},
	} {
		s, digests := newScene(t, 40), 0
		s.cast(0).Config().Timeouts.Call = time.Minute
		sim.On(s.host[40]).RPC.Serve(wire.Repair, func(r *rpc.Request) { digests++; tt.answer(r) })
		_, _ = s.broadcast(small)
		s.Run(5 * time.Second)
		want(t, name, digests > 1, tt.again)
	}
}

func TestRepairRefusesWhatItCannotServe(t *testing.T) {
	s := newScene(t, 40)
	for name, tt := range map[string]struct {
		args []byte
		want error
	}{
		"the longest digest": {digest(make([]byte, 8*cast.MaxDigest)), nil},
		"a longer one":       {digest(make([]byte, 8*cast.MaxDigest+8)), rpc.Malformed},
		"part of a key":      {digest(make([]byte, 7)), rpc.Malformed},
		"no key":             {numbers(uint64(cast.OpFetch)), rpc.Malformed},
		"an unknown key":     {numbers(uint64(cast.OpFetch), 1), rpc.NotKept},
		"an unknown op":      {numbers(9), rpc.Unsupported},
	} {
		_, err := s.call(40, wire.Repair, tt.args, nil)
		wantErr(t, name, err, tt.want)
	}
}

func TestOnlySoManyDigestsAreActedOnAtOnce(t *testing.T) {
	s, fetches := newScene(t, 40), 0
	sim.On(s.host[0]).RPC.Serve(wire.Repair, func(r *rpc.Request) { fetches++; r.Ack() })
	s.host[0].Do(func() {
		for range cast.MaxDigests {
			call := rpc.Call{Type: wire.Repair, To: s.host[40].Addr, Args: digest(make([]byte, 8)), Deadline: s.Now() + timeLimit}
			sim.On(s.host[0]).RPC.Call(call, func(_ rpc.Result, err error) { wantErr(t, "a digest whose fetch is not answered", err, rpc.Busy) })
		}
	})
	_, err := s.call(40, wire.Repair, digest(make([]byte, 8)), nil)
	wantErr(t, "one more", err, rpc.Busy)
	_, err = s.call(40, wire.Repair, digest(nil), nil)
	wantErr(t, "one that needs no action", err, nil)
	s.Run(timeLimit)
	want(t, "fetches", fetches, cast.MaxDigests)
	s.wantNothingLeft()
}

// offer has the node at 40 fetch a broadcast from that at 0, which answers as given.
func (s *scene) offer(args, payload []byte) error {
	s.t.Helper()
	sim.On(s.host[0]).RPC.Serve(wire.Repair, func(r *rpc.Request) { r.Reply(args, rpc.NewPayload(payload)) })
	_, err := s.call(40, wire.Repair, digest(make([]byte, 8)), nil)
	return err
}

func TestRepairTakesOnlyAPayloadThatMatchesItsHead(t *testing.T) {
	s := newScene(t, 40)
	result := func(data []byte) []byte { return slices.Concat(numbers(0), s.message(wire.Broadcast, data).head()) }
	for name, tt := range map[string]struct{ args, payload []byte }{
		"no head":                             {numbers(0), nil},
		"another payload":                     {result(small), []byte("another")},
		"another size":                        {result(small), large},
		"a payload that should be in stripes": {result(striped), striped},
	} {
		wantErr(t, name, s.offer(tt.args, tt.payload), nil)
	}
	want(t, "fetches", s.bulk[40].fetches, 0)
	s.wantNothingLeft()
	twice := result(small)
	for range 2 {
		wantErr(t, "a true one", s.offer(twice, small), nil)
	}
	s.wantDelivered(small, 40)
	want(t, "repairs", s.cast(40).Counters.Repairs, 1)
	wantErr(t, "one that is still to come", s.offer(result(striped), nil), rpc.Busy)
}

func TestAStreamOfBroadcastsDoesNotPutRepairOff(t *testing.T) {
	s := newScene(t, 40)
	sim.On(s.host[40]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Reply(reachedOne, rpc.Payload{}) })
	for range 20 {
		_, _ = s.broadcast(small)
		s.Run(200 * time.Millisecond)
	}
	want(t, "repaired", len(s.delivered[40]) > 0, true)
}

func TestNoTurnIsSpentOnARingOnlyNodeAMissingPredecessorOrOneNodeTwice(t *testing.T) {
	s := newMixedScene(t, []byte{40}, 40, 80, 120)
	_, _ = s.broadcast(small)
	s.host[120].Crash()
	s.Cut = func(from, to *simnet.Host) bool { return from == s.host[80] || to == s.host[80] }
	s.RunUntil(10*time.Second, func() bool {
		want(t, "no node is a neighbour", slices.Contains(s.cast(0).Neighbours(), wire.Addr{}), false)
		return t.Failed()
	})
	s.Cut = nil
	s.Run(20 * time.Second)
	want(t, "neighbours", fmt.Sprint(s.cast(0).Neighbours()), fmt.Sprint([]wire.Addr{s.host[80].Addr}))
}

func TestAFetchOfWhatHasComeMeanwhileEndsWell(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40)
		wantErr(t, "the source", s.post(40, wire.Broadcast, s.message(wire.Broadcast, data).foreign()), nil)
		s.RunUntil(timeLimit, func() bool { return len(s.delivered[0]) > 0 })
		s.await(func(ended func()) {
			s.cast(0).FetchFirst(s.host[40].Addr, func(err error) { wantErr(t, "the fetch", err, nil); ended() })
		})
		want(t, "deliveries", [2]int{len(s.delivered[0]), len(s.delivered[40])}, [2]int{1, 1})
	})
}

func TestANodeWithNoRoomForACallRepairsLater(t *testing.T) {
	for full, other := range map[byte]byte{0: 40, 40: 0} {
		s := newScene(t, 40)
		sim.On(s.host[40]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Reply(reachedOne, rpc.Payload{}) })
		_, _ = s.broadcast(small)
		s.lose = func(m *wire.Message) bool { return m.Type == wire.Single || m.Type == wire.Poll }
		call, busy := rpc.Call{Type: wire.Single, To: s.host[other].Addr, Deadline: s.Now() + 2*time.Second}, false
		for !busy {
			s.host[full].Do(func() {
				sim.On(s.host[full]).RPC.Call(call, func(_ rpc.Result, err error) { busy = errors.Is(err, chord.ErrBusy) })
			})
		}
		s.Run(10 * time.Second)
		s.wantDelivered(small, 40)
	}
}

func TestASenderThatRestartsDoesNotDeliverItsOwnBroadcast(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40, 80)
		_, _ = s.broadcast(data)
		s.host[0].Crash()
		s.Run(10 * time.Second)
		s.start(0, s.host[0], s.host[40])
		s.Run(30 * time.Second)
		want(t, "it has it by repair", s.cast(0).Kept() > 0, true)
		s.wantDelivered(data, 40, 80)
	})
}
