package cast_test

import (
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// addClient starts a client, which goes by a place though it is in no ring.
func (s *scene) addClient(place byte, seed *simnet.Host) *simnet.Host {
	h := s.NewHost()
	h.Config.Role = config.RoleClient
	s.start(place, h, seed)
	s.Run(time.Second)
	return h
}

func TestAClientsBroadcastOutlastsItsHomeAndReachesAllButItself(t *testing.T) {
	s := newScene(t, 40, 80)
	s.host[0].Crash()
	s.Run(20 * time.Second)
	sender := s.addClient(0, s.host[40])
	home := placeOf(sender.Handler.Chord.Home())
	s.host[home].Crash()
	left := 120 - home
	s.Run(time.Millisecond)
	if report, err := s.broadcast(small); err != nil || report.Reached != 1 {
		t.Error(report, err)
	}
	s.Run(time.Second)
	s.wantDelivered(small, left)
}

func TestClientsReceiveBroadcastsAndNoOtherMessages(t *testing.T) {
	s := newScene(t)
	s.addClient(1, s.host[0])
	_, _ = s.broadcast(small)
	s.multicast(0)
	s.Run(time.Second)
	s.wantDelivered(small, 0, 1)
}

func TestAClientThatWasNeverServedCannotBroadcast(t *testing.T) {
	s := newScene(t)
	s.addClient(0, s.NewHost())
	if _, err := s.broadcast(small); !errors.Is(err, chord.ErrNotMember) {
		t.Error(err)
	}
}

func TestAClientIsToldWhyItsBroadcastWasRefused(t *testing.T) {
	s := newScene(t)
	sim.On(s.host[0]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Refuse(rpc.TooLarge) })
	s.addClient(0, s.host[0])
	if _, err := s.broadcast(small); !errors.Is(err, rpc.TooLarge) {
		t.Error(err)
	}
}

func TestACopyThatCannotBeRememberedIsNotDelivered(t *testing.T) {
	s := newScene(t)
	client := s.addClient(1, s.host[0])
	sim.On(client).Cast.FillMemory()
	_, _ = s.broadcast(small)
	s.Run(time.Second)
	s.wantDelivered(small)
}

func TestAClientThatLeavesGivesItsBroadcastUp(t *testing.T) {
	s := newScene(t)
	sim.On(s.host[0]).RPC.Serve(wire.Broadcast, func(r *rpc.Request) { r.Refuse(rpc.Busy) })
	client := s.addClient(0, s.host[0])
	s.After(time.Second, func() { client.Do(func() { client.Handler.Chord.Leave(func() {}) }) })
	if _, err := s.broadcast(small); !errors.Is(err, chord.ErrNotMember) {
		t.Error(err)
	}
}

func TestAHomeSendsOnlyTheHeadOfItsClientsStripedBroadcast(t *testing.T) {
	s := newScene(t, 40, 80)
	s.addClient(0, s.host[40])
	s.lose = func(m *wire.Message) bool {
		if _, _, _, blob, _ := rpc.Inspect(m); m.Type == wire.Broadcast && blob != nil {
			t.Errorf("%d sent the whole payload", placeOf(m.Sender))
		}
		return false
	}
	s.wantReport(striped, cast.Report{Reached: 3})
	want(t, "calls", len(s.called[0])+len(s.called[40])+len(s.called[80]), 2)
}
