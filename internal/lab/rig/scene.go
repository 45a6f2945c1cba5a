package rig

import (
	"encoding/binary"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// At returns the address of the node at "ip:port".
func At(endpoint string) wire.Addr { return wire.NewAddr(netip.MustParseAddrPort(endpoint)) }

// Hosts makes up public addresses, each with an IP, or a /64, of its own.
type Hosts struct {
	ipv6 bool
	Made uint32
}

// Next returns a new address.
func (h *Hosts) Next() wire.Addr {
	h.Made++
	bytes := [16]byte{0x20, 0x01, 0x0d, 0xb8, 15: 1}
	const firstIPv4 = 11 << 24 // 11.0.0.0
	binary.BigEndian.PutUint32(bytes[4:], firstIPv4+h.Made)
	ip := netip.AddrFrom4([4]byte(bytes[4:]))
	if h.ipv6 {
		ip = netip.AddrFrom16(bytes)
	}
	return wire.NewAddr(netip.AddrPortFrom(ip, wire.DefaultPort))
}

// Between returns a new address whose id is between two others.
func (h *Hosts) Between(from, to ring.ID) wire.Addr {
	for {
		if a := h.Next(); a.ID.Between(from, to) {
			return a
		}
	}
}

// EveryType asks the codec, so that a new type is tested without a change here.
func EveryType() (types []wire.Type) {
	for number := range math.MaxUint8 + 1 {
		if kind := wire.Type(number); kind.Known() {
			types = append(types, kind)
		}
	}
	return types
}

// StateNames has the states that a scene can be in.
var StateNames = map[chord.State]string{chord.Joining: "joining", chord.Member: "member", chord.Leaving: "leaving"}

// A Scene is a rig in a scripted ring, whose members answer at once and truly.
type Scene struct {
	*Rig
	T *testing.T
	Hosts
	Self    wire.Addr
	Truth   oracle.Ring
	Members []wire.Addr
	// Silent keeps the members from answering.
	Silent bool
	// Watch sees each message that the node sends.
	Watch func(wire.Message)
	// Result, if set, gives a member's answer to a call, or false to leave it unanswered.
	Result func(call *wire.Message) (wire.Tail, bool)
	// Hop is where the message that Watch sees is sent.
	Hop wire.Addr

	rate int
}

// NewScene returns a scene whose node is in the given state.
func NewScene(t *testing.T, settings Setup, state chord.State, ipv6 bool) *Scene {
	s := NewRing(t, ipv6)
	s.Enter(settings, state)
	return s
}

// NewRing returns a scene that has its members, and no node until Enter.
func NewRing(t *testing.T, ipv6 bool) *Scene {
	// More members than a successor list holds, so that there are fingers.
	const members = 40
	s := &Scene{T: t, Hosts: Hosts{ipv6: ipv6}, Watch: func(wire.Message) {}}
	s.Self = s.Next()
	s.Truth.Add(s.Self)
	for range members {
		s.Members = append(s.Members, s.Next())
		s.Truth.Add(s.Members[len(s.Members)-1])
	}
	return s
}

// Enter starts the node, and brings it to a state.
func (s *Scene) Enter(settings Setup, state chord.State) {
	s.rate = settings.RateLimit
	s.Silent = state == chord.Joining
	s.Rig = settings.Rig(s.Self, s.Members[0])
	s.Run(time.Second)
	if state == chord.Leaving {
		s.Chord.Leave(func() {})
	}
	if got := s.Chord.State(); got != state {
		s.T.Fatalf("the node is %s, want %s", StateNames[got], StateNames[state])
	}
}

// Message has every field that any type needs, and names only from.
func (s *Scene) Message(kind wire.Type, from wire.Addr) wire.Message {
	return wire.Message{Type: kind, MessageID: 1, ID: s.Self.ID, Initiator: from, Sender: from, Destination: s.Self, Found: from}
}

// Deliver has m come from its sender.
func (s *Scene) Deliver(m wire.Message) { s.Receive(m.Sender, Encode(m)) }

// Run lets time pass, and checks that all that is sent fits and decodes.
func (s *Scene) Run(span time.Duration) {
	const maxRounds = 10_000 // in one instant
	end := s.Now + span
	for rounds := 0; ; rounds++ {
		if rounds == maxRounds {
			s.T.Fatalf("at %v the node never comes to rest", s.Now)
		}
		more := s.Step(s.Now)
		written := s.Link.Take()
		for _, d := range written {
			if len(d.Data) > s.Link.Largest {
				s.T.Fatalf("a datagram of %d bytes was sent", len(d.Data))
			}
			if d.To == s.Self {
				s.Receive(s.Self, d.Data)
			}
		}
		for _, d := range written {
			s.Hop = d.To
			for _, m := range Decode(s.T, d) {
				s.Watch(m)
				s.answer(&m)
			}
		}
		if more || len(written) > 0 {
			continue
		}
		next, ok := s.Env.Deadline()
		if !ok || next > end {
			s.Now = end
			return
		}
		if next > s.Now {
			s.Now = next
			rounds = 0
		}
	}
}

func (s *Scene) answer(m *wire.Message) {
	to := m.Destination
	if s.Silent || to == s.Self || !s.Truth.Has(to) {
		return
	}
	replyOf := func(kind wire.Type, from, found, predecessor wire.Addr) wire.Message {
		reply := s.Message(kind, from)
		reply.MessageID = m.MessageID
		reply.Found = found
		reply.Predecessor = predecessor
		reply.Flags = m.Flags & wire.Current
		if m.Flags.Has(wire.WantList) && kind != wire.Ack {
			const longestList = 24
			reply.Successors = s.Truth.Successors(from.ID, longestList)
		}
		return reply
	}
	if m.Flags.Has(wire.NeedsAck) {
		s.Deliver(replyOf(wire.Ack, to, to, wire.Addr{}))
	}
	if m.Type.IsCall() && s.Result != nil {
		if body, answered := s.Result(m); answered {
			result := replyOf(wire.Result, to, to, wire.Addr{})
			result.Tail = body
			s.Deliver(result)
		}
	}
	switch owner := s.Truth.Owner(m.ID); {
	case m.Initiator != s.Self: // only a request of the node's own is answered to it
	case m.Type == wire.FindPred:
		s.Deliver(replyOf(wire.Pred, to, s.Truth.Predecessor(m.ID.Next()), wire.Addr{}))
	case m.Type == wire.Join:
		s.Deliver(replyOf(wire.Succ, owner, owner, s.Truth.Predecessor(s.Self.ID)))
	case m.Type == wire.FindSucc && owner != s.Self:
		s.Deliver(replyOf(wire.Succ, owner, owner, s.Truth.Predecessor(owner.ID)))
	}
}

// TableSize reads the length of a table that the node does not export.
func (r *Rig) TableSize(path string) int {
	v := reflect.ValueOf(r.Chord).Elem()
	for field := range strings.SplitSeq(path, ".") {
		v = v.FieldByName(field)
	}
	return v.Len()
}

// CheckTables holds the tables to their bounds.
func (r *Rig) CheckTables(t *testing.T) {
	t.Helper()
	for path, bound := range map[string]int{
		"prober.open": 2048, "prober.single": 256, "lookups.open": 8192 + 256, "forwarder.hops": 16384,
		"contacts.lost": 16, "cache.peers": 1024, "peers.byID": 2*256 + 1024 + 2048,
	} {
		if size := r.TableSize(path); size > bound {
			t.Fatalf("%s holds %d, over its bound of %d", path, size, bound)
		}
	}
}

// Burst has a source send one message twice as often as its rate allows at once.
// It returns how many were throttled, and whether the source was probed.
func (s *Scene) Burst(source wire.Addr, m wire.Message) (throttled uint64, probed bool) {
	s.Watch = func(sent wire.Message) {
		if chord.IsProbe(&sent) && sent.Destination == source {
			probed = true
		}
	}
	for range 2 * s.rate {
		s.Receive(source, Encode(m))
	}
	s.Run(time.Millisecond)
	return s.Drops()["rate_limited"], probed
}
