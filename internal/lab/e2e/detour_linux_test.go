package e2e

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

func TestNeighboursTalkRoundACutLink(t *testing.T) {
	long.Only(t)
	onOpenAndClosedSites(t, func(s *site) {
		members, _ := s.startRing(5)
		slices.SortFunc(members, func(a, b *resident) int { return a.ID().Compare(b.ID()) })
		for i, cut := range []func(from, to []*netlab.Host) func(){s.Cut, s.CutOneWay} {
			a, b := members[2*i], members[2*i+1]
			ends := [][2]*resident{{a, b}, {b, a}}
			heal := cut([]*netlab.Host{a.host}, []*netlab.Host{b.host})
			for _, end := range ends {
				end[0].await("has a detour", func(st standing) bool { return detourTo(st, end[1]) })
			}
			s.awaitRing(members...)
			for _, r := range members {
				r.broadcastsTo(members, 100)
			}
			members[4].broadcastsTo(members, 50_000)
			for _, end := range ends {
				end[0].storesAt(end[1], members, 50_000)
				end[0].sendsTo(end[1], 4<<20)
			}
			if !slices.ContainsFunc(members, func(r *resident) bool { return r.standing().Relaying > 0 }) {
				s.t.Error("no node says that it relays")
			}

			heal()
			for _, end := range ends {
				end[0].await("talks directly again", func(st standing) bool { return !detourTo(st, end[1]) })
			}
			a.sendsTo(b, 50_000)
		}
	})
}

func TestATransferOutlastsTheCutOfItsLink(t *testing.T) {
	long.Only(t)
	s := newSite(t, true)
	members, _ := s.startRing(3)
	a, b := members[0], members[1]
	b.host.Nft("add table ip fuse", "add chain ip fuse in { type filter hook prerouting priority 0; }",
		"add rule ip fuse in ip saddr "+a.host.Addr.String()+" quota over 1 mbytes drop")
	a.sendsTo(b, 4<<20)
	if !detourTo(b.standing(), a) {
		t.Error("the payload came by no detour")
	}
}

func detourTo(st standing, peer *resident) bool {
	for _, d := range st.Detours {
		if d.Peer.ID == peer.ID() {
			return true
		}
	}
	return false
}
