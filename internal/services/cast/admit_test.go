package cast_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// bans has the ways in which a node can let only itself publish.
var bans = map[string]func(s *scene, place byte){
	"config": func(s *scene, place byte) {
		s.cast(place).Config().Publishers = []config.PublicKey{sim.On(s.host[place]).PublicKey()}
	},
	"rule": func(s *scene, place byte) {
		s.cast(place).Config().Publishers = []config.PublicKey{sim.On(s.host[0]).PublicKey()} // which the rule overrides
		s.cast(place).SetRule(func(key config.PublicKey) bool { return key == sim.On(s.host[place]).PublicKey() })
	},
}

func TestNoMemberOrClientFetchesOrRelaysForAnotherPublisher(t *testing.T) {
	for _, ban := range bans {
		eachSize(t, func(t *testing.T, data []byte) {
			s := newScene(t, 40, 80)
			s.addClient(1, s.host[0])
			sim.On(s.host[80]).RPC.Serve(wire.Gateway, func(r *rpc.Request) { r.Refuse(rpc.Full) })
			ban(s, 40)
			ban(s, 1)
			s.wantReport(data, cast.Report{Reached: 1, Missed: 1, Refusal: rpc.NotPublisher})
			s.Run(5 * time.Second) // for repair
			s.wantDelivered(data, 80)
			want(t, "relayed", len(s.called[40]), 0)
			want(t, "the member's fetches", s.bulk[40].fetches, 0)
			if len(data) > swarm.MaxWhole { // smaller ones come in batches
				want(t, "the client's fetches", s.bulk[1].fetches, 0)
			}
		})
	}
}

func TestAHomeTellsItsClientThatItIsNoPublisherWithoutFetching(t *testing.T) {
	s := newScene(t)
	bans["config"](s, 0)
	home := s.bulk[0]
	s.addClient(0, s.host[0])
	_, err := s.broadcast(large)
	wantErr(t, "broadcast", err, rpc.NotPublisher)
	want(t, "fetches", home.fetches, 0)
	want(t, "it keeps its home", s.host[0].Served(), true)
}

func TestPublishersLimitOnlyBroadcastsAndTheSendersOwnToo(t *testing.T) {
	s := newScene(t, 40)
	s.cast(40).Config().Publishers = []config.PublicKey{sim.On(s.host[0]).PublicKey()}
	s.wantReport(small, cast.Report{Reached: 1})
	other := sim.On(s.host[40]).SigningKey()
	wantErr(t, "another's broadcast", s.post(40, wire.Broadcast, s.message(wire.Broadcast, small).signedBy(other)), rpc.NotPublisher)
	wantErr(t, "another's single", s.post(40, wire.Single, s.message(wire.Single, small).signedBy(other)), nil)
	s.cast(0).Config().Publishers = []config.PublicKey{sim.On(s.host[40]).PublicKey()}
	_, err := s.broadcast(small)
	wantErr(t, "its own", err, rpc.NotPublisher)
	s.wantDelivered(small, 40, 40)
}

func TestABranchIsGivenUpAfterEightRefusalsInARow(t *testing.T) {
	others := []byte{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 80, 160}
	s := newScene(t, others...)
	for _, place := range others[:10] {
		bans["config"](s, place)
	}
	s.wantReport(large, cast.Report{Reached: 2, Missed: cast.MaxRefusals + 1, Refusal: rpc.NotPublisher})
}

// life returns how long a message is good for, if the clocks agree.
func (s *scene) life(kind wire.Type, data []byte) time.Duration {
	life := s.Config.Timeouts.Send + rpc.TransferTime(len(data))
	if kind == wire.Broadcast {
		life += cast.Retention
	}
	return life
}

func TestAMessageIsGoodForItsLifeGiveOrTakeTheSkew(t *testing.T) {
	const margin = 100 * time.Millisecond
	s := newScene(t, 40)
	skew := s.Config.Timeouts.Skew
	for _, kind := range kinds {
		end := s.life(kind, small) + skew
		for ahead, wanted := range map[time.Duration]error{-skew - margin: rpc.Stale, -skew + margin: nil, end - margin: nil, end + margin: rpc.Stale} {
			s.host[40].Skew = ahead
			m := s.message(kind, small)
			wantErr(t, fmt.Sprint(kind, " at a clock ahead by ", ahead), s.post(40, kind, m), wanted)
		}
	}
}

func TestTheSenderIsToldOfAClockThatIsTooFarOff(t *testing.T) {
	s := newScene(t, 40, 80)
	s.host[40].Skew = -time.Hour
	s.wantReport(small, cast.Report{Reached: 1, Missed: 1, Refusal: rpc.Stale})
}

func TestNoReplayIsDeliveredTwiceAtAnyAge(t *testing.T) {
	for _, kind := range []wire.Type{wire.Single, wire.Broadcast} {
		t.Run(kind.String(), func(t *testing.T) {
			s := newScene(t, 40)
			s.host[0].Skew = s.Config.Timeouts.Skew - time.Second // which makes the window longest
			s.cast(40).Config().Timeouts.Duplicate = time.Millisecond
			sim.On(s.host[0]).RPC.Serve(wire.Repair, func(r *rpc.Request) { r.Refuse(rpc.Unsupported) })
			m := s.message(kind, small)
			for s.post(40, kind, m) == nil && s.Now() < time.Hour {
				s.Run(3 * time.Second)
			}
			wantErr(t, "at last", s.post(40, kind, m), rpc.Stale)
			s.wantDelivered(small, 40)
		})
	}
}

func TestAReplayWhosePayloadOutlastsTheWindowIsNotDeliveredTwice(t *testing.T) {
	s := newScene(t, 40)
	sim.On(s.host[0]).RPC.Serve(wire.Repair, func(r *rpc.Request) { r.Refuse(rpc.Unsupported) })
	m := s.message(wire.Broadcast, large)
	wantErr(t, "the first", s.post(40, wire.Broadcast, m), nil)
	s.Run(s.life(wire.Broadcast, large) + s.Config.Timeouts.Skew - time.Second)
	s.bulk[40].delay = 50 * time.Second
	wantErr(t, "the replay", s.post(40, wire.Broadcast, m), rpc.Stale)
	s.wantDelivered(large, 40)
}

func TestASingleWhosePayloadOutlastsTheWindowIsStale(t *testing.T) {
	s := newScene(t, 40)
	s.host[40].Skew, s.bulk[40].delay = s.life(wire.Single, large)+s.Config.Timeouts.Skew-time.Second, 2*time.Second
	wantErr(t, "single", s.post(40, wire.Single, s.message(wire.Single, large)), rpc.Stale)
	s.wantDelivered(large)
}

func TestNoPayloadIsFetchedForAStaleHeadOrOneOfAnotherSize(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, striped)
	m.data = large
	wantErr(t, "another size", s.post(40, wire.Broadcast, m), rpc.BadSignature)
	s.host[40].Skew = time.Hour
	wantErr(t, "stale", s.post(40, wire.Broadcast, s.message(wire.Broadcast, large)), rpc.Stale)
	want(t, "fetches", s.bulk[40].fetches, 0)
}

func TestAStaleMessageIsRememberedAWhileInCaseTheClockIsSetBack(t *testing.T) {
	const sweep = 10 * time.Second
	s := newScene(t, 40)
	m := s.message(wire.Single, small)
	wantErr(t, "the first", s.post(40, wire.Single, m), nil)
	s.Run(s.life(wire.Single, small) + s.Config.Timeouts.Skew + s.Config.Timeouts.Duplicate - time.Second)
	s.host[40].Skew = -s.Config.Timeouts.Duplicate
	wantErr(t, "the replay", s.post(40, wire.Single, m), nil)
	s.wantDelivered(small, 40)
	s.Run(time.Second + sweep)
	want(t, "remembered", s.cast(40).Remembered(), 0)
}
