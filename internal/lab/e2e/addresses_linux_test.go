package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

func TestSeedsWhoseOwnNameIsLoopback(t *testing.T) {
	long.Only(t)
	t.Parallel()
	for _, names := range [][]string{{"one.test"}, {"one.test", "two.test"}} {
		for _, setIP := range []bool{false, true} {
			t.Run(fmt.Sprintf("%d seeds, ip set %t", len(names), setIP), func(t *testing.T) {
				s := newSite(t, setIP)
				one, two := s.AddHost(), s.AddHost()
				onOne := placement{setIP: setIP, seeds: names, hosts: []string{"127.0.1.1 one.test", two.Addr.String() + " two.test"}}
				onTwo := placement{setIP: setIP, seeds: names, hosts: []string{"127.0.1.1 two.test", one.Addr.String() + " one.test"}}
				beside := onOne
				beside.second = true
				s.awaitRing(s.start(one, onOne), s.start(two, onTwo), s.start(one, beside))
			})
		}
	}
}

func TestNamesOfLoopbackNodes(t *testing.T) {
	long.Only(t)
	t.Parallel()
	hosts := []string{"127.0.0.1 localhost", "::1 localhost", "127.0.1.1 one.test"}
	for _, c := range []struct{ name, seed, peer string }{
		{"localhost", "127.0.0.1", "127.0.0.1"}, {"localhost", "::1", "::1"}, {"one.test", "127.0.1.1", "127.0.0.1"},
	} {
		t.Run(c.seed, func(t *testing.T) {
			s := newSite(t, false)
			h, names := s.AddHost(), []string{c.name}
			s.awaitRing(
				s.start(h, placement{at: netip.MustParseAddr(c.seed), setIP: true, seeds: names, hosts: hosts}),
				s.start(h, placement{at: netip.MustParseAddr(c.peer), second: true, seeds: names, hosts: hosts}))
		})
	}
}

// addIPv6 gives a host an IPv6 address that ends as its IPv4 one does.
func addIPv6(h *netlab.Host) netip.Addr {
	ip := netip.MustParseAddr(fmt.Sprintf("2001:db8::%d", h.Addr.As4()[3]))
	h.IP(fmt.Sprintf("address add %s/64 dev eth0 nodad", ip))
	return ip
}

func TestAPeerTakesItsSeedsFamily(t *testing.T) {
	long.Only(t)
	onOpenAndClosedSites(t, func(s *site) {
		for family := range 2 {
			seed, peer := s.AddHost(), s.AddHost()
			seedIPs, peerIPs := []netip.Addr{seed.Addr, addIPv6(seed)}, []netip.Addr{peer.Addr, addIPv6(peer)}
			p := placement{seeds: []string{"seed.test"}, hosts: []string{seedIPs[0].String() + " seed.test", seedIPs[1].String() + " seed.test"}}
			p.at, p.setIP = seedIPs[family], true
			a := s.start(seed, p)
			p.at, p.setIP = peerIPs[family], false
			b := s.start(peer, p)
			s.awaitRing(a, b)
			b.sendsTo(a, 50_000)
			if strings.Contains(b.LogTail(), "as a client") {
				s.t.Errorf("%s took itself for unreachable", b)
			}
		}
	})
}

func TestDatagramsLeaveFromASecondAddress(t *testing.T) {
	long.Only(t)
	s := newSite(t, false)
	var members []*resident
	for i, bind := range []string{"0.0.0.0", "::", "0.0.0.0"} {
		h, second := s.AddHost(), netip.AddrFrom4([4]byte{192, 0, 2, byte(101 + i)})
		h.IP(fmt.Sprintf("address add %s/24 dev eth0", second))
		members = append(members, s.start(h, placement{
			at: second, setIP: true, seeds: []string{"192.0.2.101"}, settings: []string{fmt.Sprintf("bind = %q", bind)},
		}))
	}
	s.awaitRing(members...)
	for _, r := range members {
		r.broadcastsTo(members, 300_000)
	}
}

func TestALargePayloadCrossesAnMTUOf1200(t *testing.T) {
	long.Only(t)
	s := newSite(t, false)
	members, _ := s.startRing(2)
	for _, mtu := range []int{1200, 576} {
		for _, r := range members {
			r.host.IP(fmt.Sprintf("link set eth0 mtu %d", mtu))
		}
		members[0].sendsTo(members[1], 4<<20)
	}
}

func TestANewcomerJoinsTheSoleSurvivor(t *testing.T) {
	long.Only(t)
	s := newSite(t, false)
	members, _ := s.startRing(2)
	survivor := members[1]
	must(t, s.fleet.Kill(members[0].ID()))
	survivor.awaitProblem("no answer from")
	s.awaitRing(survivor, s.start(s.AddHost(), placement{seeds: []string{survivor.host.Addr.String()}}))
}

func TestAMemberRejoinsAtItsHostsNewAddress(t *testing.T) {
	long.Only(t)
	onOpenAndClosedSites(t, func(s *site) {
		members, seeds := s.startRing(2)
		h, next := s.AddHost(), netip.MustParseAddr("192.0.2.100")
		moving := s.start(h, placement{at: next, seeds: seeds})
		moving.await("is a member", func(st standing) bool { return st.State == "member" })
		h.Renumber(next)
		s.awaitRing(append(members, moving)...)
		moving.sendsTo(members[0], 50_000)
		if errs := moving.standing().SendErrors; errs["address_gone"] == 0 {
			s.t.Errorf("send errors: %v", errs)
		}
	})
}
