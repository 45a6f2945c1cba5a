package cast_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// In this ring a large payload goes to 40, 80 and 160, and from 80 to 120.
var spread = []byte{40, 80, 120, 160, 200}

func TestALargePayloadGoesToAtMostThreeRelaysThatCutTheArcEvenly(t *testing.T) {
	for name, tt := range map[string]struct{ others, data, relays []byte }{
		"a small payload":   {spread, small, spread},
		"a large one":       {spread, large, []byte{40, 80, 160}},
		"a striped one":     {spread, striped, spread},
		"only three nodes":  {[]byte{10, 20, 30}, large, []byte{10, 20, 30}},
		"two cuts coincide": {[]byte{10, 20, 30, 40}, large, []byte{10, 40}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, tt.others...)
			if got, err := s.broadcast(tt.data); got != (cast.Report{Reached: len(tt.others)}) || err != nil {
				t.Errorf("got %+v, %v", got, err)
			}
			s.wantDelivered(tt.data, tt.others...)
			if !slices.Equal(s.called[0], tt.relays) {
				t.Errorf("the relays were %v, want %v", s.called[0], tt.relays)
			}
		})
	}
}

func TestAFailedRelaysBranchGoesToTheNodeAfterIt(t *testing.T) {
	refusing := func(status rpc.Status) func(*scene) {
		return func(s *scene) {
			sim.On(s.host[80]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Refuse(status) })
		}
	}
	deaf := func(s *scene) {
		s.lose = func(m *wire.Message) bool {
			return placeOf(m.Destination) == 80 && (m.Type.IsCall() || m.Type == wire.Poll)
		}
	}
	dead, missed := cast.Report{Reached: 4, Dead: 1}, cast.Report{Reached: 4, Missed: 1}
	for name, tt := range map[string]struct {
		fail  func(*scene)
		tries int
		want  cast.Report
	}{
		"crashed":         {func(s *scene) { s.host[80].Crash() }, 1, dead},
		"not a member":    {refusing(rpc.NotMember), 1, dead},
		"a final refusal": {refusing(rpc.TooLarge), 1, cast.Report{Reached: 4, Missed: 1, Refusal: rpc.TooLarge}},
		"always busy":     {refusing(rpc.Busy), 8, missed},
		"alive but deaf":  {deaf, 1, missed},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, spread...)
			tt.fail(s)
			if got, _ := s.broadcast(large); got != tt.want {
				t.Errorf("got %+v, want %+v", got, tt.want)
			}
			s.wantDelivered(large, 40, 120, 160, 200)
			if want := slices.Concat([]byte{40, 80, 160}, slices.Repeat([]byte{80}, tt.tries-1), []byte{120}); !slices.Equal(s.called[0], want) {
				t.Errorf("called %v, want %v", s.called[0], want)
			}
		})
	}
}

func TestABranchThatCannotBeTakenOverInTimeIsMissed(t *testing.T) {
	for name, handle := range map[string]func(*scene, *rpc.Request){
		"its relay uses up the time": func(_ *scene, r *rpc.Request) { r.Ack() },
		"no lookup is answered": func(s *scene, r *rpc.Request) {
			s.lose = func(m *wire.Message) bool { return m.Type == wire.Succ }
			r.Refuse(rpc.TooLarge)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, spread...)
			sim.On(s.host[80]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { handle(s, r) })
			if got, _ := s.broadcast(large); got.Reached != 3 || got.Missed != 2 || slices.Contains(s.called[0], 120) {
				t.Errorf("got %+v after calling %v", got, s.called[0])
			}
		})
	}
}

func TestARepeatWithALongerArcIsPassedOnButNotDeliveredAgain(t *testing.T) {
	s := newScene(t, 40, 80)
	s.send(wire.Broadcast, 80, nil)
	s.wantDelivered(small, 40)
	s.send(wire.Broadcast, 0, nil)
	s.wantDelivered(small, 40, 80)
}

func TestOnlyANodeThatMustWaitForOthersAcksABroadcast(t *testing.T) {
	s := newScene(t, 40, 80)
	var acked []byte
	var request uint64
	s.lose = func(m *wire.Message) bool {
		switch {
		case m.Type == wire.Broadcast:
			request = m.MessageID
		case m.Type == wire.Ack && m.MessageID == request:
			acked = append(acked, placeOf(m.Sender))
		}
		return false
	}
	s.send(wire.Broadcast, 0, nil)
	if !slices.Equal(acked, []byte{40}) {
		t.Errorf("%v acked, want only the relay at 40", acked)
	}
}

func TestANodeOutsideTheRingNeitherSendsNorDelivers(t *testing.T) {
	s := newScene(t, 40)
	s.restartAlone(40)
	s.send(wire.Broadcast, 0, rpc.NotMember)
	s.restartAlone(0)
	if _, err := s.broadcast(small); !errors.Is(err, chord.ErrNotMember) {
		t.Errorf("broadcast: %v", err)
	}
	if got := s.multicast(40); !errors.Is(got[0].Err, chord.ErrNotMember) {
		t.Errorf("multicast: %+v", got)
	}
	s.wantDelivered(small)
}

func TestAWholePayloadIsPassedOnWhileItArrives(t *testing.T) {
	s := newScene(t, 40, 80)
	s.bulk[40].delay = time.Second
	s.After(500*time.Millisecond, func() { s.wantDelivered(large, 80) })
	_, err := s.call(40, wire.Broadcast, slices.Concat(s.message(wire.Broadcast, large).head(), terms(id(0))), large)
	wantErr(t, "the broadcast", err, nil)
	want(t, "calls", len(s.called[40]), 1)
}

func TestNodesThatSpeakOnlyTheRingAreRoutedRoundAndCountedAsMissed(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newMixedScene(t, []byte{40, 80, 160}, spread...)
		s.wantReport(data, cast.Report{Reached: 2, Missed: 3})
		s.wantDelivered(data, 120, 200)
	})
}

func TestNodesThatSpeakOnlyTheRingDoNotCountAsRefusals(t *testing.T) {
	others := []byte{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 80, 160}
	s := newScene(t, others...)
	for _, place := range others[:9] {
		s.host[place].RingOnly = true
	}
	s.wantReport(large, cast.Report{Reached: 3, Missed: 9})
}

func TestRelaysHoldCopiesWithinMaxInFlightAndTheSourceHoldsAll(t *testing.T) {
	s := newScene(t, 40, 80)
	var stalled []*rpc.Request
	sim.On(s.host[80]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Ack(); stalled = append(stalled, r) })
	source, relay, size := sim.On(s.host[0]).Cast, sim.On(s.host[40]).Cast, len(striped)
	source.Config().MaxInFlight, relay.Config().MaxInFlight = int64(size), int64(2*size)
	// The relay gets the node at 80 in its arc, as after a takeover.
	sim.On(s.host[40]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) {
		limit := id(80).Bytes()
		r.Args[bytes.LastIndex(r.Args, limit[:])] = 0
		relay.Relay(r)
	})
	for range 3 {
		s.host[0].Do(func() { source.Broadcast("", cast.NewBody(striped), func(cast.Report, error) {}) })
		s.Run(time.Second)
	}
	if source.HeldBytes() != 3*size || relay.HeldBytes() != 2*size {
		t.Errorf("of 3 payloads the source holds %d, and the relay %d", source.HeldBytes()/size, relay.HeldBytes()/size)
	}
	s.host[80].Do(func() {
		for _, r := range stalled {
			r.Refuse(rpc.TooLarge)
		}
	})
	s.Run(time.Second)
	if held := source.HeldBytes() + relay.HeldBytes(); held != 0 {
		t.Errorf("%d bytes are held after the reports", held)
	}
}
