package e2e

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func TestNodesBehindNAT(t *testing.T) {
	long.Only(t)
	onOpenAndClosedSites(t, func(s *site) {
		members, seeds := s.startRing(3)
		cloud, unset, set, insisting := s.AddOneToOne(), s.AddMasquerade(), s.AddMasquerade(), s.AddMasquerade()
		members = append(members, s.start(cloud.Inside, placement{at: cloud.Router.Addr, seeds: seeds}))
		clients := []*resident{
			s.start(unset.Inside, placement{seeds: seeds}),
			s.start(set.Inside, placement{at: set.Router.Addr, setIP: true, seeds: seeds}),
		}
		outsider := s.start(insisting.Inside, placement{seeds: seeds, settings: []string{`role = "member"`}})

		s.awaitRing(members...)
		for _, c := range clients {
			c.awaitHome()
			c.logs("as behind a NAT")
		}
		for _, c := range clients {
			for _, size := range []int{100, 300_000} {
				c.usesRing(members, clients, size)
			}
		}
		st := outsider.awaitProblem("role is member, but members cannot reach this node")
		if st.State != "joining" || outsider.get("/readyz", nil) == http.StatusOK {
			s.t.Errorf("a node that must be a member, and cannot: %+v", st)
		}

		home := clients[0].awaitHome().Home.ID
		must(s.t, s.fleet.Kill(home))
		members = slices.DeleteFunc(members, func(r *resident) bool { return r.ID() == home })
		s.awaitRing(members...)
		for _, c := range clients {
			c.await("has another home", func(st standing) bool { return st.Home != nil && st.Home.ID != home })
		}

		unset.Router.Renumber(netip.MustParseAddr("192.0.2.100"))
		set.Router.Renumber(netip.MustParseAddr("192.0.2.101"))
		for i, public := range []netip.Addr{unset.Router.Addr, set.Router.Addr} {
			clients[i].await("is served at its new address", func(st standing) bool { return st.Home != nil && st.Addr.Addr() == public })
		}
		for _, c := range clients {
			c.usesRing(members, clients, 50_000)
		}
		s.awaitRing(members...)
	})
}

// usesRing requires a client to do all that a member can, and to own nothing.
func (r *resident) usesRing(members, clients []*resident, size int) {
	s, all, last := r.site, slices.Concat(members, clients), members[len(members)-1]
	s.t.Helper()
	must(s.t, fleet.Lookups(s.ctx, r.Process, groupOf(members).Truth()))
	r.storesAt(last, members, size)
	r.sendsTo(last, size)
	r.broadcastsTo(all, size)
	last.broadcastsTo(all, size)
	if st := r.standing(); st.State != "client" || st.Store.Keys > 0 || st.Problem != "" || r.get("/readyz", nil) != http.StatusOK {
		s.t.Errorf("%s is not a ready client without keys: %+v", r, st)
	}
}

func (r *resident) logs(want string) {
	r.site.t.Helper()
	if !strings.Contains(readFileOf(r.site.t, r.site.fleet, r.Process, ".log"), want) {
		r.site.t.Errorf("%s has not logged %q", r, want)
	}
}

func TestPrivateAddressesAreClientsOfAnOpenPublicRing(t *testing.T) {
	long.Only(t)
	s := newSite(t, false)
	members, seeds := s.startRing(3)
	for _, r := range members {
		r.host.IP("route add 10.0.0.0/24 dev eth0")
	}
	var clients []*resident
	for i := range byte(3) {
		h := s.AddHost()
		h.Renumber(netip.AddrFrom4([4]byte{10, 0, 0, 1 + i}))
		h.IP("route add default dev eth0")
		clients = append(clients, s.start(h, placement{setIP: i == 0, seeds: seeds}))
	}
	for _, c := range clients {
		c.awaitHome()
		c.logs("more or less private")
	}
	for _, c := range clients {
		c.usesRing(members, clients, 100)
	}
	s.awaitRing(members...)

	moving := clients[1]
	moving.host.Renumber(netip.MustParseAddr("10.0.0.9"))
	moving.host.IP("route replace default dev eth0")
	moving.await("is served at its new address", func(st standing) bool { return st.Home != nil && st.Addr.Addr() == moving.host.Addr })
	moving.usesRing(members, clients, 50_000)
}
