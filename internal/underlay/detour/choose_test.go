package detour_test

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// candidates is what a ring might know of other nodes.
type candidates struct {
	live           chord.LivePeers
	seeds, heardOf []wire.Addr
}

func (c candidates) LivePeers() chord.LivePeers    { return c.live }
func (c candidates) Seeds() []wire.Addr            { return c.seeds }
func (c candidates) IsIncompatible(wire.Addr) bool { return false }

func (c candidates) relaysFor(t *testing.T, sought host) (relays []host) {
	chooser := detour.NewChooser(&newRig(t).env, c, func() []wire.Addr { return c.heardOf })
	for _, relay := range chooser.RelaysFor(sought.addr()) {
		relays = append(relays, hostOf(relay))
	}
	return relays
}

func wantRelays(t *testing.T, got []host, wanted ...host) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), wanted) {
		t.Errorf("the relays are %v, want %v in any order", got, wanted)
	}
}

func TestEveryOtherLivePeerMayRelay(t *testing.T) {
	for _, asked := range []bool{false, true} {
		var c candidates
		for _, h := range []host{250, 20, 30, 40, 20, 30, 50, 80, 150} { // two are both successors and fingers
			c.live = append(c.live, chord.LivePeer{Addr: h.addr(), EveryType: asked})
		}
		wantRelays(t, c.relaysFor(t, 20), 30, 40, 50, 80, 150, 250)
		wantRelays(t, c.relaysFor(t, 250), 20, 30, 40, 50, 80, 150)
	}
}

func TestARelayIsNotKnownToIgnorePingsAndOneKnownToRelayComesFirst(t *testing.T) {
	c := candidates{live: chord.LivePeers{
		{Addr: host(250).addr()},
		{Addr: host(20).addr()},
		{Addr: host(30).addr(), RingOnly: true},
		{Addr: host(80).addr()},
		{Addr: host(150).addr(), EveryType: true},
	}}
	wantRelays(t, c.relaysFor(t, 20), 80, 150, 250)
	wantRelays(t, c.relaysFor(t, 20)[:1], 150)
}

func TestANodeWithNoLivePeerTriesItsSeedsAndTheMembersHeardOf(t *testing.T) {
	c := candidates{
		seeds:   []wire.Addr{host(20).addr(), host(98).addr()},
		heardOf: []wire.Addr{host(98).addr(), host(99).addr()},
	}
	wantRelays(t, c.relaysFor(t, 20), 98, 99)
}
