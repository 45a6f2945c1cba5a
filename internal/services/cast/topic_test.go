package cast_test

import (
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func (s *scene) broadcastOn(topic string, data []byte) (report cast.Report, err error) {
	s.t.Helper()
	s.await(func(ended func()) {
		s.cast(0).Broadcast(topic, cast.NewBody(data), func(r cast.Report, e error) { report, err = r, e; ended() })
	})
	return report, err
}

func TestATopicReachesEveryNodeAndListenersAreCounted(t *testing.T) {
	topic := strings.Repeat("t", cast.MaxTopic)
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, spread...)
		for _, place := range []byte{0, 160, 200} {
			sim.On(s.host[place]).Listens = true
		}
		report, err := s.broadcastOn(topic, data)
		wantErr(t, "the broadcast", err, nil)
		want(t, "the report", report, cast.Report{Reached: len(spread), Listeners: 2})
		s.Run(10 * time.Second)
		s.wantDelivered(data, spread...)
		for _, deliveries := range s.delivered {
			want(t, "the topic", deliveries[0].Topic, topic)
		}
		want(t, "takeovers", s.cast(0).Counters.Takeovers, 0)
	})
}

func TestAnOwnerSaysWhetherItHadAListenerAlsoToARepeat(t *testing.T) {
	s := newScene(t, 40, 80)
	sim.On(s.host[40]).Listens = true
	s.lose = func(m *wire.Message) bool {
		lost := m.Type == wire.Result && placeOf(m.Sender) == 40 && sim.On(s.host[40]).Listens && len(s.delivered[40]) > 0
		sim.On(s.host[40]).Listens = sim.On(s.host[40]).Listens && !lost
		return lost
	}
	s.await(func(ended func()) {
		s.cast(0).Multicast(wire.Multicast, "news", []ring.ID{id(40), id(80)}, rpc.NewPayload(small), func(o []cast.Outcome) {
			want(t, "heard", [2]bool{o[0].Heard, o[1].Heard}, [2]bool{true, false})
			ended()
		})
	})
	want(t, "the topic", s.delivered[80][0].Topic, "news")
}

func TestABadTopicIsNotDelivered(t *testing.T) {
	s := newScene(t, 40)
	for _, topic := range []string{"\xff", strings.Repeat("t", cast.MaxTopic+1)} {
		s.await(func(ended func()) {
			s.cast(0).Multicast(wire.Single, topic, []ring.ID{id(40)}, rpc.NewPayload(small), func(o []cast.Outcome) {
				wantErr(t, "the single", o[0].Err, rpc.Malformed)
				ended()
			})
		})
	}
	s.wantDelivered(small)
}

func TestNoReportHasMoreListenersThanReceivers(t *testing.T) {
	report, _ := cast.DecodeReport(numbers(2, 0, 0, 0, 9))
	want(t, "listeners", report.Listeners, 2)
}

func TestALeavingNodeBroadcastsThroughAMember(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40, 80)
		s.host[0].Do(func() { s.host[0].Handler.Chord.Leave(func() {}) })
		s.Run(time.Second)
		s.wantReport(data, cast.Report{Reached: 2})
		s.wantDelivered(data, 40, 80)
	})
	s := newScene(t)
	s.host[0].Do(func() { s.host[0].Handler.Chord.Leave(func() {}) })
	_, err := s.broadcast(small)
	wantErr(t, "the last node", err, chord.ErrNotMember)
	s.restartAlone(0)
	_, err = s.broadcast(small)
	wantErr(t, "a joining node", err, chord.ErrNotMember)
	want(t, "its broadcasts", s.cast(0).Counters.Broadcasts, 0)
}
