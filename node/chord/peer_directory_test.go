package chord

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// meetStrangers adds new peers that have answered more recently than any other.
func (s *still) meetStrangers(count int) {
	for range count {
		s.env.Now++
		s.peers.get(wire.Addr{ID: ring.Hash(fmt.Append(nil, s.env.Now))}).answeredAt = s.env.Now
	}
}

func TestDirectoryForgetsOnlyIdlePeersAndOnlyWhenFull(t *testing.T) {
	s := newStill(t, config.Fast)
	s.learn(90, 100)
	s.peer(101).checking, s.peer(102).visiting = true, true
	s.peer(103)
	known := func(p place) bool { return s.peers.byID[p.id()] != nil }

	s.meetStrangers(2*sparePeers - len(s.peers.byID))
	stillWants(s, "the idle peer is known while there is room", known(103), true)
	s.meetStrangers(1)
	stillWants(s, "the idle peer is known", known(103), false)
	for _, p := range []place{250, 40, 150, 100, 101, 102} {
		stillWants(s, fmt.Sprint(p, " is known"), known(p), true)
	}
}

func TestThereIsOnePeerPerAddressEvenAfterASweep(t *testing.T) {
	s := newStill(t, config.Fast)
	swept, replaced := s.peer(101), s.peer(102)
	s.meetStrangers(2 * sparePeers)
	replacement := s.peer(102)
	stillWants(s, "interned in place of a newer one", s.peers.intern(replaced), replacement)
	s.peers.intern(swept)
	stillWants(s, "taken back", s.peer(101), swept)
	s.peers.intern(s.self)
	stillWants(s, "the node is among its own peers", s.peers.byID[s.self.ID] != nil, false)
}
