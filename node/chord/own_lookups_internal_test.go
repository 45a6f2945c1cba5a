package chord

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCallersAndUpkeepEachHaveTheirOwnRoomForLookups(t *testing.T) {
	s := newStill(t, config.Enecuum)
	admitted := func(forCaller bool) bool {
		return len(*s.open(request{target: place(100).id(), forCaller: forCaller})) == 0
	}
	s.crowd(MaxLookups, true)
	callers := s.last()
	s.crowd(maxUpkeepLookups, false)

	s.answer(150)
	stillWants(s, "a caller in upkeep's place", admitted(true), false)
	stillWants(s, "upkeep in its own place", admitted(false), true)
	s.Handle(s.replyTo(callers, 150))
	stillWants(s, "upkeep in a caller's place", admitted(false), false)
	stillWants(s, "a caller in its own place", admitted(true), true)
}

func TestUnansweredLookupEndsWithItsAttemptsItsTimeOrItsMembership(t *testing.T) {
	for _, c := range []struct {
		given func(*still)
		want  string
		err   error
	}{
		{func(s *still) { s.cfg.Counters.Lookup = 2 }, "ask 80, ask 80", ErrNoAnswer},
		{func(s *still) { s.cfg.Timeouts.Lookup = time.Second }, "ask 80", ErrNoAnswer},
		{func(s *still) { s.state = Joining }, "ask 80", ErrNotMember},
	} {
		s := newStill(t, config.Enecuum)
		answers := s.open(request{target: place(100).id()})
		for c.given(s); len(*answers) == 0; s.fire() {
			s.ack(s.last())
		}
		s.wantSent(c.want)
		stillWants(s, "error", (*answers)[0].Err, c.err)
	}
}

func TestOnlyTheFirstAttemptTakesTheChosenHop(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.open(request{target: place(100).id(), via: s.peer(150)})
	s.ack(s.last())
	s.fire()
	s.wantSent("ask 150, ask 80")
}

func TestOnlyARequestForTheListIsPadded(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.cfg.Routing.Successors = 16
	for _, flags := range []wire.Flags{wire.WantList, 0} {
		s.open(request{target: place(100).id(), flags: flags})
		stillWants(s, "padded", s.last().Tail.Count > 0, flags == wire.WantList)
	}
}

func TestHopsCountTheNodesThatARequestReached(t *testing.T) {
	s := newStill(t, config.Enecuum)
	here, there := s.open(request{target: place(5).id()}), s.open(request{target: place(100).id()})
	s.answer(150)
	stillWants(s, "hops for our own key", (*here)[0].Hops, 0)
	stillWants(s, "hops for a reply by the first node", (*there)[0].Hops, 1)
}

func TestOnlyARangeThatAnOwnerInOurRingNamesIsCached(t *testing.T) {
	for _, c := range []struct {
		reply string
		once  time.Duration
		edit  func(*wire.Message)
		want  string
	}{
		{"the owner's", 0, func(*wire.Message) {}, "80-150"},
		{"noRoute", 0, func(m *wire.Message) { m.Flags = wire.NoRoute }, ""},
		{"hearsay", 0, func(m *wire.Message) { m.Found = place(200).addr() }, ""},
		{"with no range", 0, func(m *wire.Message) { m.Predecessor = wire.Addr{} }, ""},
		{"through a stranger", time.Second, func(*wire.Message) {}, ""},
	} {
		s := newStill(t, config.Fast)
		s.open(request{target: place(100).id(), via: s.peer(80), once: c.once})
		reply := s.replyTo(s.last(), 150)
		reply.Predecessor = place(80).addr()
		c.edit(reply)
		s.Handle(reply)
		stillWants(s, "cached from a reply, "+c.reply, s.cachedRanges(), c.want)
	}
}

func TestJoinThatIsAnsweredByHearsayFailsAtOnce(t *testing.T) {
	s := newStill(t, config.Enecuum)
	answers := s.open(request{flags: wire.IsJoin, target: s.self.ID.Next(), via: s.peer(80), once: time.Second})
	reply := s.replyTo(s.last(), 80)
	reply.Found = place(20).addr()
	s.Handle(reply)
	stillWants(s, "answers", len(*answers), 1)
	stillWants(s, "error", (*answers)[0].Err, ErrNoAnswer)
}

func TestLeaverBelievesAnOwnerWhoseRangeIncludesIt(t *testing.T) {
	s := newStill(t, config.Enecuum).given((*still).leaving)
	answers := s.open(request{flags: wire.ToOwner, target: place(5).id()})
	reply := s.replyTo(s.last(), 20)
	reply.Predecessor = place(250).addr()
	s.Handle(reply)
	stillWants(s, "answers", len(*answers), 1)
	stillWants(s, "owner", (*answers)[0].Found, place(20).addr())
}
