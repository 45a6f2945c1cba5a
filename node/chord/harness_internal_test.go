package chord

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A place is one of 256 evenly spaced ids, and the node there. 0 is no node.
type place uint8

func (p place) id() ring.ID { return ring.FromBytes([ring.Size]byte{byte(p)}) }

func (p place) addr() wire.Addr {
	ip := netip.AddrFrom4([4]byte{192, 0, 2, byte(p)})
	return wire.Addr{ID: p.id(), Endpoint: netip.AddrPortFrom(ip, wire.DefaultPort)}
}

func placeOf(id ring.ID) place { return place(id.Bytes()[0]) }

// The indexes of node 10's last fingers, by where they start.
const (
	fingerFrom42 = ring.Bits - 3 + iota
	fingerFrom74
	fingerFrom138
)

// A still is node 10 with its tables set by hand and no upkeep running, so all
// that it sends follows from what the test does.
type still struct {
	*Node
	t      *testing.T
	sent   []*wire.Message
	judged int // how many of sent wantSent has seen
}

// newStill returns a member with these tables, and a node every 10 places by
// its own estimate:
//
//	predecessor  250
//	successors   20 30 40
//	fingers      20 30 50 80 150
func newStill(t *testing.T, mode config.Mode) *still {
	s, cfg := &still{t: t}, config.Default()
	cfg.Routing.Successors, cfg.Routing.Mode = 3, mode
	s.Node = New(&machine.Env{Outbox: s, Self: place(10).addr(), Room: wire.MaxDatagram, Rand: rand.New(rand.NewPCG(1, 2))}, &cfg, noPaths{})
	s.state = Member
	s.precededBy(250)
	s.followedBy(20, 30, 40)
	s.point(fingerFrom42, 50)
	s.point(fingerFrom74, 80)
	s.point(fingerFrom138, 150)
	return s
}

func (s *still) peer(p place) *peer { return s.peers.get(p.addr()) }

func (s *still) precededBy(p place) {
	s.predecessor = predecessor{peer: s.peer(p), bound: p.id(), bounded: true}
}

// followedBy sets the list, which is the whole ring if it ends with the predecessor.
func (s *still) followedBy(places ...place) {
	var list []*peer
	for _, p := range places {
		list = append(list, s.peer(p))
	}
	s.setSuccessors(list, slices.Contains(list, s.predecessor.peer))
	s.env.Stop(&s.listChanged)
}

func (s *still) point(finger int, p place) { s.fingers.set(finger, finger+1, s.peer(p)) }

func (s *still) suspect(places ...place) {
	for _, p := range places {
		s.peer(p).health = suspect
	}
}

func (s *still) timed(p place, milliseconds time.Duration) {
	s.peer(p).roundTrip.add(milliseconds * time.Millisecond)
}

// learn caches that owner has the ids after from.
func (s *still) learn(from, owner place) {
	s.cache.learn(s.peer(owner), cacheEntry{from: from.id(), at: s.env.Now}, s.env.Rand)
}

func (s *still) leaving()         { s.state = Leaving }
func (s *still) losePredecessor() { s.predecessor.peer = nil }
func (s *still) outliveCache()    { s.env.Now += maxCacheAge + time.Second }

// given applies a table row's setup, if it has one.
func (s *still) given(setup func(*still)) *still {
	if setup != nil {
		setup(s)
	}
	return s
}

// An errand is a routed request. By default it is a `find succ` straight from
// 222, which is in no table.
type errand struct {
	kind                  wire.Type
	flags                 wire.Flags
	id, initiator, sender place
	forwards              int
}

func (s *still) receive(e errand) {
	initiator := cmp.Or(e.initiator, 222)
	s.Handle(&wire.Message{
		Type: cmp.Or(e.kind, wire.FindSucc), Flags: e.flags, MessageID: 1, ID: e.id.id(), Retransmit: e.forwards,
		Initiator: initiator.addr(), Sender: cmp.Or(e.sender, initiator).addr(), Destination: s.self.Addr,
	})
}

// open starts a lookup, and returns where its answers will collect.
func (s *still) open(r request) *[]Answer {
	answers := new([]Answer)
	r.kind, r.done = wire.FindSucc, func(a Answer) { *answers = append(*answers, a) }
	s.lookups.start(r)
	return answers
}

// crowd opens so many lookups, and leaves them out of what wantSent sees.
func (s *still) crowd(count int, forCaller bool) {
	for range count {
		s.open(request{target: place(100).id(), forCaller: forCaller})
	}
	s.judged = len(s.sent)
}

func (s *still) Send(m *wire.Message) {
	kept := new(wire.Message)
	kept.CopyFrom(m)
	s.sent = append(s.sent, kept)
}

func (s *still) last() *wire.Message { return s.sent[len(s.sent)-1] }

// replyTo returns a reply to m in which from names itself.
func (s *still) replyTo(m *wire.Message, from place) *wire.Message {
	return &wire.Message{
		Type: replyType(m.Type), MessageID: m.MessageID,
		Initiator: from.addr(), Sender: from.addr(), Destination: s.self.Addr, Found: from.addr(),
	}
}

func (s *still) ack(m *wire.Message) {
	ack := s.replyTo(m, placeOf(m.Destination.ID))
	ack.Type = wire.Ack
	s.Handle(ack)
}

// answer acknowledges the last request, and has from reply to it.
func (s *still) answer(from place) {
	m := s.last()
	s.ack(m)
	s.Handle(s.replyTo(m, from))
}

// fire moves on to the next timer, and reports whether there was one.
func (s *still) fire() bool {
	for at, ok := s.env.Deadline(); ok; at, ok = s.env.Deadline() {
		s.env.Now = max(s.env.Now, at)
		if timer := s.env.Expired(); timer != nil {
			timer.Fire()
			return true
		}
	}
	return false
}

// wantSent checks all that was sent since its last call, as in "ask 80, probe 20".
func (s *still) wantSent(want string) {
	s.t.Helper()
	var got []string
	for _, m := range s.sent[s.judged:] {
		switch to := placeOf(m.Destination.ID); {
		case IsProbe(m):
			got = append(got, fmt.Sprint("probe ", to))
		case m.Type == wire.FindSucc, m.Type == wire.FindPred:
			got = append(got, fmt.Sprint("ask ", to))
		case m.Flags.Has(wire.NoRoute):
			got = append(got, "noRoute")
		case m.Type == wire.Succ, m.Type == wire.Pred:
			got = append(got, fmt.Sprint("found ", placeOf(m.Found.ID)))
		default:
			got = append(got, fmt.Sprint(m.Type, " ", to))
		}
	}
	s.judged = len(s.sent)
	stillWants(s, "sent", strings.Join(got, ", "), want)
}

func stillWants[T comparable](s *still, what string, got, want T) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (s *still) wantPlaces(what string, addrs []wire.Addr, want ...place) {
	s.t.Helper()
	var got []place
	for _, addr := range addrs {
		got = append(got, placeOf(addr.ID))
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// A stillCase is what the node sends for one message.
type stillCase struct {
	rule  string
	given func(*still)
	errand
	want string
}

func runStillCases(t *testing.T, mode config.Mode, common func(*still), cases []stillCase) {
	for _, c := range cases {
		t.Run(c.rule, func(t *testing.T) {
			s := newStill(t, mode).given(common).given(c.given)
			s.receive(c.errand)
			s.wantSent(c.want)
		})
	}
}

func suspecting(places ...place) func(*still) { return func(s *still) { s.suspect(places...) } }

type noPaths struct{}

func (noPaths) Search(wire.Addr) {}
func (noPaths) Check(wire.Addr)  {}

func (s *still) elapse(d time.Duration) {
	end := s.env.Now + d
	for at, ok := s.env.Deadline(); ok && at <= end; at, ok = s.env.Deadline() {
		s.env.Now = max(s.env.Now, at)
		if timer := s.env.Expired(); timer != nil {
			timer.Fire()
		}
	}
	s.env.Now = end
}

// answerProbe has p answer a new probe with some of its flags.
func (s *still) answerProbe(p place, flags wire.Flags) {
	s.Verify(p.addr())
	probe := s.last()
	reply := s.replyTo(probe, p)
	reply.Flags = probe.Flags & flags
	s.Handle(reply)
}
