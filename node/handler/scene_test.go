package handler_test

import (
	"encoding/binary"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func at(endpoint string) wire.Addr { return wire.NewAddr(netip.MustParseAddrPort(endpoint)) }

// hosts makes up public addresses, each with an IP, or a /64, of its own.
type hosts struct {
	ipv6 bool
	made uint32
}

func (h *hosts) next() wire.Addr {
	h.made++
	bytes := [16]byte{0x20, 0x01, 0x0d, 0xb8, 15: 1}
	binary.BigEndian.PutUint32(bytes[4:], 11<<24+h.made)
	ip := netip.AddrFrom4([4]byte(bytes[4:]))
	if h.ipv6 {
		ip = netip.AddrFrom16(bytes)
	}
	return wire.NewAddr(netip.AddrPortFrom(ip, wire.DefaultPort))
}

func (h *hosts) between(from, to ring.ID) wire.Addr {
	for {
		if a := h.next(); a.ID.Between(from, to) {
			return a
		}
	}
}

// everyType asks the codec, so that a new type is tested without a change here.
func everyType() (types []wire.Type) {
	for number := range math.MaxUint8 + 1 {
		if kind := wire.Type(number); !strings.HasPrefix(kind.String(), "type_") {
			types = append(types, kind)
		}
	}
	return types
}

var stateNames = map[chord.State]string{chord.Joining: "joining", chord.Member: "member", chord.Leaving: "leaving"}

// A scene is a rig in a scripted ring, whose members answer at once and truly.
type scene struct {
	*rig
	t *testing.T
	hosts
	self    wire.Addr
	truth   oracle.Ring
	members []wire.Addr
	// silent keeps the members from answering.
	silent bool
	// watch sees each message that the node sends.
	watch func(wire.Message)
	// seating is of no use to a caller until joinStore.
	seating
	// hop is where the message that watch sees is sent.
	hop wire.Addr
}

func newScene(t *testing.T, settings setup, state chord.State, ipv6 bool) *scene {
	// More members than a successor list holds, so that there are fingers.
	const members = 40
	s := &scene{t: t, hosts: hosts{ipv6: ipv6}, silent: state == chord.Joining, watch: func(wire.Message) {}}
	s.self = s.next()
	s.truth.Add(s.self)
	for range members {
		s.members = append(s.members, s.next())
		s.truth.Add(s.members[len(s.members)-1])
	}
	s.seating = s.firstSeating(1)
	s.rig = settings.rig(s.self, s.members[0])
	s.run(time.Second)
	if state == chord.Leaving {
		s.Chord.Leave(func() {})
	}
	if got := s.Chord.State(); got != state {
		t.Fatalf("the node is %s, want %s", stateNames[got], stateNames[state])
	}
	return s
}

// message has every field that any type needs, and names only from.
func (s *scene) message(kind wire.Type, from wire.Addr) wire.Message {
	return wire.Message{Type: kind, MessageID: 1, ID: s.self.ID, Initiator: from, Sender: from, Destination: s.self, Found: from}
}

func (s *scene) deliver(m wire.Message) { s.receive(m.Sender, encode(m)) }

// run lets time pass, and checks that all that is sent fits and decodes.
func (s *scene) run(span time.Duration) {
	const maxRounds = 10_000 // in one instant
	end := s.now + span
	for rounds := 0; ; rounds++ {
		if rounds == maxRounds {
			s.t.Fatalf("at %v the node never comes to rest", s.now)
		}
		more, written := s.Step(s.now), s.link.take()
		for _, d := range written {
			if len(d.Data) > s.link.limit {
				s.t.Fatalf("a datagram of %d bytes was sent", len(d.Data))
			}
			if d.To == s.self {
				s.receive(s.self, d.Data)
			}
		}
		for _, d := range written {
			s.hop = d.To
			for _, m := range decode(s.t, d) {
				s.watch(m)
				s.answer(&m)
			}
		}
		if more || len(written) > 0 {
			continue
		}
		next, ok := s.Env.Deadline()
		if !ok || next > end {
			s.now = end
			return
		}
		if next > s.now {
			s.now, rounds = next, 0
		}
	}
}

func (s *scene) answer(m *wire.Message) {
	to := m.Destination
	if s.silent || to == s.self || !s.truth.Has(to) {
		return
	}
	send := func(kind wire.Type, from, found, predecessor wire.Addr) {
		reply := s.message(kind, from)
		reply.MessageID, reply.Found, reply.Predecessor = m.MessageID, found, predecessor
		reply.Flags = m.Flags & wire.Current
		if kind == wire.Result {
			reply.Tail = frame(rpc.OK, reachedOne, 0)
		}
		if kind == wire.Result && m.Type == wire.Store {
			reply.Tail = frameWith(s.storeResult(m, 0))
		}
		if kind == wire.Result && m.Type == wire.Cube {
			reply.Tail = frame(rpc.OK, s.cubeResult(m, 0), 0)
		}
		if m.Flags.Has(wire.WantList) && kind != wire.Ack {
			reply.Successors = s.truth.Successors(from.ID, 24)
		}
		s.deliver(reply)
	}
	if m.Flags.Has(wire.NeedsAck) {
		send(wire.Ack, to, to, wire.Addr{})
	}
	switch owner := s.truth.Owner(m.ID); {
	case isCall(m.Type):
		send(wire.Result, to, to, wire.Addr{})
	case m.Initiator != s.self:
	case m.Type == wire.FindPred:
		send(wire.Pred, to, s.truth.Predecessor(m.ID.Next()), wire.Addr{})
	case m.Type == wire.Join:
		send(wire.Succ, owner, owner, s.truth.Predecessor(s.self.ID))
	case m.Type == wire.FindSucc && owner != s.self:
		send(wire.Succ, owner, owner, s.truth.Predecessor(owner.ID))
	}
}

// tableSize reads the length of a table that the node does not export.
func (r *rig) tableSize(path string) int {
	v := reflect.ValueOf(r.Chord).Elem()
	for field := range strings.SplitSeq(path, ".") {
		v = v.FieldByName(field)
	}
	return v.Len()
}

// checkTables holds the tables to their bounds.
func (r *rig) checkTables(t *testing.T) {
	t.Helper()
	for path, bound := range map[string]int{
		"prober.open": 2048, "prober.single": 256, "lookups.open": 8192 + 256, "forwarder.hops": 16384,
		"contacts.lost": 16, "cache.peers": 1024, "peers.byID": 2*256 + 1024 + 2048,
	} {
		if size := r.tableSize(path); size > bound {
			t.Fatalf("%s holds %d, over its bound of %d", path, size, bound)
		}
	}
}
