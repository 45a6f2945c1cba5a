package handler_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	testRate = 100
	// A busy source sends at ten times the rate, for three seconds.
	busyRequests, busyGap = 30 * testRate, time.Second / (10 * testRate)
)

func limitedScene(t *testing.T, change func(*setup)) *scene {
	settings := defaults()
	settings.RateLimit = testRate
	change(&settings)
	return newScene(t, settings, chord.Member, false)
}

// keepBusy has the sources take turns, and returns how many requests were
// throttled. If they answer probes, it is after a round trip of 20 ms.
func (s *scene) keepBusy(kind wire.Type, answers bool, sources ...wire.Addr) int {
	const roundTrip = int(20 * time.Millisecond / busyGap)
	due, i := map[int]wire.Message{}, 0
	s.watch = func(m wire.Message) {
		if answers && chord.IsProbe(&m) && m.Destination == sources[0] {
			reply := s.message(wire.Pred, m.Destination)
			reply.MessageID = m.MessageID
			due[i+roundTrip] = reply
		}
	}
	before := s.drops()["rate_limited"]
	for ; i < busyRequests; i++ {
		if reply, ok := due[i]; ok {
			s.deliver(reply)
		}
		s.deliver(s.message(kind, sources[i%len(sources)]))
		s.run(busyGap)
	}
	return int(s.drops()["rate_limited"] - before)
}

func TestAnUnverifiedSourceGetsABurstAndThenItsRate(t *testing.T) {
	for name, sources := range map[string][]wire.Addr{
		"one address":        {at("192.0.2.1:1")},
		"two ports of an IP": {at("192.0.2.1:1"), at("192.0.2.1:2")},
		"two IPs of a /64":   {at("[2001:db8::1]:1"), at("[2001:db8::2]:1")},
	} {
		s := limitedScene(t, func(*setup) {})
		if served := busyRequests - s.keepBusy(wire.FindSucc, false, sources...); served < 4*testRate-2 || served > 4*testRate {
			t.Errorf("%s: %d were served, want %d", name, served, 4*testRate)
		}
		before := s.drops()["rate_limited"]
		for range testRate {
			s.deliver(s.message(wire.FindSucc, s.next()))
		}
		s.run(0)
		if s.drops()["rate_limited"] != before {
			t.Errorf("%s: other sources were throttled too", name)
		}
	}
}

func TestWhomTheRateLimitSpares(t *testing.T) {
	public := at("192.0.2.1:1")
	for name, tt := range map[string]struct {
		source wire.Addr
		change func(*setup)
	}{
		"loopback":         {at("127.0.0.7:1"), func(*setup) {}},
		"IPv6 loopback":    {at("[::1]:1"), func(*setup) {}},
		"the node's IP":    {at(new(hosts).next().Endpoint.Addr().String() + ":1"), func(*setup) {}},
		"no limit":         {public, func(s *setup) { s.RateLimit = 0 }},
		"a closed network": {public, func(s *setup) { s.closed = true }},
	} {
		if throttled := limitedScene(t, tt.change).keepBusy(wire.FindSucc, false, tt.source); throttled > 0 {
			t.Errorf("%s: %d were throttled", name, throttled)
		}
	}
}

func TestABusyPeerThatAnswersIsNeverThrottled(t *testing.T) {
	for _, kind := range []wire.Type{wire.FindSucc, wire.FindPred} {
		s, peer := limitedScene(t, func(*setup) {}), at("192.0.2.1:1")
		if throttled := s.keepBusy(kind, true, peer); throttled > 0 || !s.Chord.Verified(peer) {
			t.Errorf("%v: %d were throttled, verified = %t", kind, throttled, s.Chord.Verified(peer))
		}
	}
}

func TestRepliesAreNeverThrottled(t *testing.T) {
	if throttled := limitedScene(t, func(*setup) {}).keepBusy(wire.Ack, false, at("192.0.2.1:1")); throttled > 0 {
		t.Errorf("%d were throttled", throttled)
	}
}

func TestAQuietSourceIsNotProbed(t *testing.T) {
	s, peer := limitedScene(t, func(*setup) {}), at("192.0.2.1:1")
	s.watch = func(m wire.Message) {
		if m.Destination == peer && chord.IsProbe(&m) {
			t.Error("one lookup drew a probe")
		}
	}
	s.deliver(s.message(wire.FindSucc, peer))
	s.run(0)
}

func TestAJoinInAVerifiedPeersNameIsThrottledByItsRealSource(t *testing.T) {
	s := limitedScene(t, func(*setup) {})
	join := encode(s.message(wire.Join, s.Chord.Successor()))
	for range 2 * testRate {
		s.receive(at("192.0.2.1:1"), join)
	}
	s.run(0)
	if throttled := s.drops()["rate_limited"]; throttled != testRate {
		t.Errorf("%d were throttled, want %d", throttled, testRate)
	}
}
