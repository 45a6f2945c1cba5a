package handler_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/rig"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	testRate = 100
	// A busy source sends at ten times the rate, for three seconds.
	busyRequests, busyGap = 30 * testRate, time.Second / (10 * testRate)
)

func limitedScene(t *testing.T, change func(*rig.Setup)) *rig.Scene {
	settings := rig.Defaults()
	settings.RateLimit = testRate
	change(&settings)
	return rig.NewScene(t, settings, chord.Member, false)
}

// keepBusy has the sources take turns, and returns how many requests were
// throttled. If they answer probes, it is after a round trip of 20 ms.
func keepBusy(s *rig.Scene, kind wire.Type, answers bool, sources ...wire.Addr) int {
	const roundTrip = int(20 * time.Millisecond / busyGap)
	due, i := map[int]wire.Message{}, 0
	s.Watch = func(m wire.Message) {
		if answers && chord.IsProbe(&m) && m.Destination == sources[0] {
			reply := s.Message(wire.Pred, m.Destination)
			reply.MessageID = m.MessageID
			due[i+roundTrip] = reply
		}
	}
	before := s.Drops()["rate_limited"]
	for ; i < busyRequests; i++ {
		if reply, ok := due[i]; ok {
			s.Deliver(reply)
		}
		s.Deliver(s.Message(kind, sources[i%len(sources)]))
		s.Run(busyGap)
	}
	return int(s.Drops()["rate_limited"] - before)
}

func TestAnUnverifiedSourceGetsABurstAndThenItsRate(t *testing.T) {
	for name, sources := range map[string][]wire.Addr{
		"one address":        {rig.At("192.0.2.1:1")},
		"two ports of an IP": {rig.At("192.0.2.1:1"), rig.At("192.0.2.1:2")},
		"two IPs of a /64":   {rig.At("[2001:db8::1]:1"), rig.At("[2001:db8::2]:1")},
	} {
		s := limitedScene(t, func(*rig.Setup) {})
		if served := busyRequests - keepBusy(s, wire.FindSucc, false, sources...); served < 4*testRate-2 || served > 4*testRate {
			t.Errorf("%s: %d were served, want %d", name, served, 4*testRate)
		}
		before := s.Drops()["rate_limited"]
		for range testRate {
			s.Deliver(s.Message(wire.FindSucc, s.Next()))
		}
		s.Run(0)
		if s.Drops()["rate_limited"] != before {
			t.Errorf("%s: other sources were throttled too", name)
		}
	}
}

func TestWhomTheRateLimitSpares(t *testing.T) {
	public := rig.At("192.0.2.1:1")
	for name, tt := range map[string]struct {
		source wire.Addr
		change func(*rig.Setup)
	}{
		"loopback":         {rig.At("127.0.0.7:1"), func(*rig.Setup) {}},
		"IPv6 loopback":    {rig.At("[::1]:1"), func(*rig.Setup) {}},
		"the node's IP":    {rig.At(new(rig.Hosts).Next().Endpoint.Addr().String() + ":1"), func(*rig.Setup) {}},
		"no limit":         {public, func(s *rig.Setup) { s.RateLimit = 0 }},
		"a closed network": {public, func(s *rig.Setup) { s.Closed = true }},
	} {
		if throttled := keepBusy(limitedScene(t, tt.change), wire.FindSucc, false, tt.source); throttled > 0 {
			t.Errorf("%s: %d were throttled", name, throttled)
		}
	}
}

func TestABusyPeerThatAnswersIsNeverThrottled(t *testing.T) {
	for _, kind := range []wire.Type{wire.FindSucc, wire.FindPred} {
		s, peer := limitedScene(t, func(*rig.Setup) {}), rig.At("192.0.2.1:1")
		if throttled := keepBusy(s, kind, true, peer); throttled > 0 || !s.Chord.Verified(peer) {
			t.Errorf("%v: %d were throttled, verified = %t", kind, throttled, s.Chord.Verified(peer))
		}
	}
}

func TestRepliesAreNeverThrottled(t *testing.T) {
	if throttled := keepBusy(limitedScene(t, func(*rig.Setup) {}), wire.Ack, false, rig.At("192.0.2.1:1")); throttled > 0 {
		t.Errorf("%d were throttled", throttled)
	}
}

func TestAQuietSourceIsNotProbed(t *testing.T) {
	s, peer := limitedScene(t, func(*rig.Setup) {}), rig.At("192.0.2.1:1")
	s.Watch = func(m wire.Message) {
		if m.Destination == peer && chord.IsProbe(&m) {
			t.Error("one lookup drew a probe")
		}
	}
	s.Deliver(s.Message(wire.FindSucc, peer))
	s.Run(0)
}

func TestAJoinInAVerifiedPeersNameIsThrottledByItsRealSource(t *testing.T) {
	s := limitedScene(t, func(*rig.Setup) {})
	join := rig.Encode(s.Message(wire.Join, s.Chord.Successor()))
	for range 2 * testRate {
		s.Receive(rig.At("192.0.2.1:1"), join)
	}
	s.Run(0)
	if throttled := s.Drops()["rate_limited"]; throttled != testRate {
		t.Errorf("%d were throttled, want %d", throttled, testRate)
	}
}
