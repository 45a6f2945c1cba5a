package cast_test

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// unsigned returns the message without its signature and its signer.
func (m *message) unsigned() *message {
	stripped := *m
	stripped.signer = make([]byte, ed25519.PublicKeySize)
	stripped.signature = nil
	return &stripped
}

// signedBy returns the message as another node's, with every other field the same.
func (m *message) signedBy(key ed25519.PrivateKey) *message {
	taken := *m
	taken.key = key
	taken.signer = key[ed25519.SeedSize:]
	return taken.sign()
}

// A stripping is one way to take the signature out of a request, and how that must be refused.
type stripping struct {
	args    func(m *message, kind wire.Type, to byte) []byte
	refusal rpc.Status
	counter machine.Reason
}

var strippings = map[string]stripping{
	"with an empty signature": {
		args:    func(m *message, kind wire.Type, to byte) []byte { return m.unsigned().args(kind, to) },
		refusal: rpc.BadSignature,
		counter: machine.BadSignature,
	},
	"with no head": {
		args:    func(m *message, _ wire.Type, to byte) []byte { return slices.Concat(numbers(m.nonce), terms(id(to))) },
		refusal: rpc.Malformed,
		counter: machine.Malformed,
	},
}

func eachStripping(t *testing.T, test func(t *testing.T, kind wire.Type, strip stripping)) {
	for _, kind := range kinds {
		for name, strip := range strippings {
			t.Run(fmt.Sprint(kind, " ", name), func(t *testing.T) { test(t, kind, strip) })
		}
	}
}

func (s *scene) drops(place byte, reason machine.Reason) uint64 {
	return s.host[place].Handler.Env.Drops.Count(reason)
}

// wantSignedOnce checks that a node has delivered one message, which bears the sender's key.
func (s *scene) wantSignedOnce(place byte) {
	s.t.Helper()
	if got := s.delivered[place]; len(got) != 1 || got[0].Signer != sim.On(s.host[0]).PublicKey() {
		s.t.Errorf("%d delivered %d messages, or not the sender's", place, len(got))
	}
}

func TestAStrippedMessageIsRefusedAndTheSignedOneIsStillTaken(t *testing.T) {
	eachStripping(t, func(t *testing.T, kind wire.Type, strip stripping) {
		s := newScene(t, 40)
		m := s.message(kind, small)
		_, err := s.call(40, kind, strip.args(m, kind, 40), small)
		wantErr(t, "the stripped one", err, strip.refusal)
		want(t, "drops", s.drops(40, strip.counter), 1)
		s.wantDelivered(small)

		wantErr(t, "the signed one", s.post(40, kind, m), nil)
		s.wantSignedOnce(40)
	})
}

func TestAnOldMessageCannotBeReplayedWithoutItsSignature(t *testing.T) {
	eachStripping(t, func(t *testing.T, kind wire.Type, strip stripping) {
		s := newScene(t, 40)
		m := s.message(kind, small)
		wantErr(t, "the first", s.post(40, kind, m), nil)
		s.Run(10 * time.Minute)
		want(t, "remembered", s.cast(40).Remembered(), 0)

		_, err := s.call(40, kind, strip.args(m, kind, 40), small)
		wantErr(t, "the replay", err, strip.refusal)
		want(t, "drops", s.drops(40, strip.counter), 1)
		s.wantSignedOnce(40)
	})
}

func TestAStrippedMessageIsRefusedThroughAHome(t *testing.T) {
	eachStripping(t, func(t *testing.T, kind wire.Type, strip stripping) {
		s := newScene(t, 40)
		home := s.host[0]
		s.cast(40).Config().MaxClients = 0
		s.addClient(0, home)
		s.RunUntil(timeLimit, s.host[0].Served)
		m := s.message(kind, small)

		_, err := s.call(40, kind, strip.args(m, kind, 40), small)
		wantErr(t, "the stripped one", err, strip.refusal)
		want(t, "drops", home.Handler.Env.Drops.Count(strip.counter)+s.drops(40, strip.counter), 1)
		s.wantDelivered(small)

		wantErr(t, "the signed one", s.post(40, kind, m), nil)
		s.wantSignedOnce(40)
	})
}

// relayForged plays a relay that gives the node at 80 a forgery in place of a broadcast. Only the node
// at 40 gets the true one, so that it must come to the other by repair.
func (s *scene) relayForged(m *message, forgedArgs []byte) {
	s.t.Helper()
	_, _ = s.call(80, wire.Broadcast, forgedArgs, m.data) // the tests judge what became of it
	if err := s.post(40, wire.Broadcast, m); err != nil {
		s.t.Fatal(err)
	}
	s.Run(20 * time.Second)
}

func TestABroadcastThatARelayStripsComesSignedByRepair(t *testing.T) {
	for name, strip := range strippings {
		t.Run(name, func(t *testing.T) {
			eachSize(t, func(t *testing.T, data []byte) {
				s := newScene(t, 40, 80)
				m := s.message(wire.Broadcast, data)
				s.relayForged(m, strip.args(m, wire.Broadcast, 80))
				want(t, "drops", s.drops(80, strip.counter), 1)
				s.wantSignedOnce(80)
			})
		})
	}
}

func TestABroadcastThatARelaySignsAgainCannotKeepTheSendersOut(t *testing.T) {
	eachSize(t, func(t *testing.T, data []byte) {
		s := newScene(t, 40, 80, 120)
		m := s.message(wire.Broadcast, data)
		s.relayForged(m, m.signedBy(sim.On(s.host[120]).SigningKey()).args(wire.Broadcast, 80))
		if len(s.delivered[80]) != 2 {
			t.Fatalf("%d deliveries, want the relay's and the sender's", len(s.delivered[80]))
		}
		want(t, "the first signer", s.delivered[80][0].Signer, sim.On(s.host[120]).PublicKey())
		want(t, "the second signer", s.delivered[80][1].Signer, sim.On(s.host[0]).PublicKey())
	})
}

func TestAMessageThatAHomeSignsAgainCannotKeepTheSendersOut(t *testing.T) {
	for _, kind := range kinds {
		s := newScene(t, 40, 80)
		m := s.message(kind, small)
		wantErr(t, "the home's", s.post(40, kind, m.signedBy(sim.On(s.host[80]).SigningKey())), nil)
		clear(s.delivered)
		wantErr(t, "the sender's", s.post(40, kind, m), nil)
		s.wantSignedOnce(40)
	}
}

func TestAStrippedBroadcastIsRefusedFromRepairAndFromASwarm(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, small)
	wantErr(t, "the digest", s.offer(slices.Concat(numbers(0), m.unsigned().head()), small), nil)
	want(t, "from a swarm", s.introduce(s.message(wire.Broadcast, striped).unsigned().head()), rpc.BadSignature)
	want(t, "drops", s.drops(40, machine.BadSignature), 2)
	s.wantDelivered(small)

	wantErr(t, "an honest digest", s.offer(slices.Concat(numbers(0), m.head()), small), nil)
	s.wantSignedOnce(40)
}

// The key of all zeros is a point of order 4, for which one fixed signature fits a quarter of all messages.
func TestTheKeyOfAllZerosSignsNothing(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Single, small).unsigned()
	m.signature = make([]byte, ed25519.SignatureSize)
	m.signature[0] = 1
	for !ed25519.Verify(m.signer, m.signedBytes(), m.signature) {
		m.nonce++
	}
	wantErr(t, "the single", s.post(40, wire.Single, m), rpc.BadSignature)
	s.wantDelivered(small)
}

// A broadcast's age is told by whoever passes it on, so no signature covers it.
func TestAPeerCannotEndADownloadByOverstatingItsAge(t *testing.T) {
	s := newScene(t, 40, 80)
	m := s.message(wire.Broadcast, striped)
	nearlyExpired := cast.Retention + rpc.TransferTime(len(striped)) - 15*time.Millisecond
	const lies = 5 * time.Second
	for at := time.Duration(0); at < lies; at += time.Millisecond {
		s.After(at, func() {
			s.host[40].Do(func() { want(t, "the lie", s.cast(40).Introduce(m.head(), nearlyExpired), rpc.OK) })
		})
	}
	wantErr(t, "the source", s.post(80, wire.Broadcast, m), nil)
	s.Run(lies / 2)
	s.wantSignedOnce(40)
}

func TestANeighbourCannotEndRepairByOverstatingAnAge(t *testing.T) {
	s := newScene(t, 40)
	m := s.message(wire.Broadcast, small)
	aDay := numbers(uint64((24 * time.Hour).Milliseconds()))
	wantErr(t, "the digest", s.offer(slices.Concat(aDay, m.head()), small), nil)
	s.Run(5 * time.Second)
	s.join(80)
	s.Run(10 * time.Second)
	s.wantSignedOnce(80)
}
