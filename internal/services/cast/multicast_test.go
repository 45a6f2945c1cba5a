package cast_test

import (
	"crypto/ed25519"
	"errors"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAMulticastMakesOneCallToEachOwner(t *testing.T) {
	s := newScene(t, 40, 80, 120)
	var owners []byte
	for _, o := range s.multicast(70, 30, 80, 200, 40) {
		owners = append(owners, placeOf(o.Owner))
		if o.Err != nil {
			t.Error(o.Err)
		}
	}
	if !slices.Equal(owners, []byte{80, 40, 80, 0, 40}) || !slices.Equal(s.called[0], []byte{40, 80}) {
		t.Errorf("the owners are %v, and %v were called", owners, s.called[0])
	}
	s.wantDelivered(small, 0, 40, 80)
}

func TestEachOwnerOfAMulticastFailsOrIsRetriedOnItsOwn(t *testing.T) {
	s := newScene(t, 40, 80, 120)
	sim.On(s.host[40]).RPC.Serve(wire.Multicast, func(r *rpc.Request) { r.Refuse(rpc.TooLarge) })
	s.lose = func(m *wire.Message) bool {
		if m.Type == wire.Multicast && placeOf(m.Destination) == 80 {
			s.After(0, s.host[80].Crash)
		}
		return false
	}
	if got := s.multicast(40, 80); !errors.Is(got[0].Err, rpc.TooLarge) || got[1].Err != nil || placeOf(got[1].Owner) != 120 {
		t.Errorf("got %+v", got)
	}
	s.wantDelivered(small, 120)
}

func TestOnlyTheOwnerDeliversButARepeatIsConfirmedWhateverItsID(t *testing.T) {
	s := newScene(t, 40, 80)
	s.send(wire.Single, 80, rpc.NotOwner)
	s.wantDelivered(small)
	s.send(wire.Single, 40, nil)
	s.Run(s.Config.Timeouts.Send)
	s.send(wire.Single, 80, nil)
	s.wantDelivered(small, 40)
}

func TestANodeThatCanRememberNoMoreMessagesIsBusy(t *testing.T) {
	s := newScene(t, 40)
	sim.On(s.host[40]).Cast.FillMemory()
	s.send(wire.Single, 40, rpc.Busy)
	s.wantDelivered(small)
}

func TestASingleWhoseArgsAreCutShortIsNotDelivered(t *testing.T) {
	s := newScene(t, 40)
	args := s.message(wire.Single, small).head()
	_, err := s.call(40, wire.Single, args[:len(args)-1], small)
	wantErr(t, "single", err, rpc.Malformed)
	s.wantDelivered(small)
}

func TestAMulticastKeepsItsSignerWhenTheKeyChanges(t *testing.T) {
	s := newScene(t, 40)
	former := config.PublicKey(sim.On(s.host[0]).SigningKey()[ed25519.SeedSize:])
	next := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	s.await(func(ended func()) {
		s.cast(0).Multicast(wire.Single, "", []ring.ID{id(200), id(40)}, rpc.NewPayload(small), func([]cast.Outcome) { ended() })
		s.cast(0).SetSigningKey(next)
	})
	s.multicast(40)
	want(t, "the signer of the message under way", s.delivered[40][0].Signer, former)
	want(t, "the signer of the next", s.delivered[40][1].Signer, config.PublicKey(next[ed25519.SeedSize:]))
}
