package cast_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestARingWithNodesOfTheFirstReleaseDeliversEverySizeOnce(t *testing.T) {
	for _, old := range [][]byte{{40}, {80, 120}, spread} {
		eachSize(t, func(t *testing.T, data []byte) {
			s := newMixedScene(t, old, spread...)
			s.wantReport(data, cast.Report{Reached: len(spread)})
			s.Run(10 * time.Second)
			s.wantDelivered(data, spread...)
			want(t, "the signer at an old node", s.delivered[old[0]][0].Signer, config.PublicKey{})
		})
	}
}

func TestARelayGivesTheFirstReleaseAStripedPayloadOnceItHasItWhole(t *testing.T) {
	s := newMixedScene(t, []byte{80}, 40, 80)
	m := s.message(wire.Broadcast, striped)
	wantErr(t, "the source", s.post(0, wire.Broadcast, m), nil)
	clear(s.delivered)
	result, err := s.call(40, wire.Broadcast, slices.Concat(m.head(), terms(id(0))), nil)
	wantErr(t, "the relay", err, nil)
	want(t, "its report", string(result.Args), string(numbers(2, 0, 0)))
	s.wantDelivered(striped, 40, 80)
}

func TestAStripedPayloadThatNoNodeHasIsReportedMissed(t *testing.T) {
	s := newMixedScene(t, []byte{80}, 40, 80)
	m := s.message(wire.Broadcast, striped)
	result, _ := s.call(40, wire.Broadcast, slices.Concat(m.head(), terms(id(0))), nil)
	want(t, "the report", string(result.Args), string(numbers(0, 0, 2)))
	s.Run(2 * cast.Retention)
	s.wantDelivered(striped)
	s.wantNothingLeft()
}

func TestAWholePayloadCompletesADownload(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, striped)
	_, _ = s.call(40, wire.Broadcast, m.args(wire.Broadcast, 40), nil)
	wantErr(t, "the whole", s.post(40, wire.Broadcast, m.unsigned()), nil)
	s.wantDelivered(striped, 40)
	want(t, "signer", s.delivered[40][0].Signer, s.host[0].PublicKey())
	s.Run(cast.Retention + 15*time.Second)
	s.wantNothingLeft()
}

func TestARepeatOfAStripedBroadcastThatHasLeftTheLogCountsOnlyItsReceiver(t *testing.T) {
	s := newMixedScene(t, []byte{80}, 40, 80)
	m := s.message(wire.Broadcast, striped)
	wantErr(t, "the first", s.post(40, wire.Broadcast, m), nil)
	s.Run(cast.Retention + 10*time.Second)
	result, _ := s.call(40, wire.Broadcast, slices.Concat(m.head(), terms(id(0))), nil)
	want(t, "the report", string(result.Args), string(numbers(1, 0, 1)))
	want(t, "deliveries", len(s.delivered[40]), 1)
}

func TestASenderUploadsAtMostThreeWholeCopiesToARowOfOldNodes(t *testing.T) {
	s := newMixedScene(t, spread, spread...)
	s.wantReport(striped, cast.Report{Reached: len(spread)})
	want(t, "relays", string(slices.Compact(slices.Sorted(slices.Values(s.called[0])))), string([]byte{40, 80, 160}))
}

func TestAnOldNodeIsCalledDirectlyUnlessItFollowsAnother(t *testing.T) {
	for _, old := range []byte{80, 120} {
		s := newMixedScene(t, []byte{old}, spread...)
		s.wantReport(striped, cast.Report{Reached: len(spread)})
		want(t, "relays", string(slices.Sorted(slices.Values(s.called[0][:len(spread)]))), string(spread))
	}
}

// A node that is no neighbour is not told when another restarts.
func TestANodeThatIsUpgradedUnnoticedGetsStripes(t *testing.T) {
	data := sim.RandomBytes(200 << 10)
	for _, place := range spread {
		s := newMixedScene(t, spread, spread...)
		s.old = slices.DeleteFunc(slices.Clone(spread), func(p byte) bool { return p == place })
		s.host[place].Engine.RPC.Serve(wire.Broadcast, s.cast(place).Relay)
		s.wantReport(data, cast.Report{Reached: len(spread)})
		s.wantDelivered(data, spread...)
	}
}
