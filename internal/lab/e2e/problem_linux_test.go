package e2e

import (
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func TestProblemNamesTheTrueCause(t *testing.T) {
	long.Only(t)
	s := newSite(t, false)
	full := s.start(s.AddHost(), placement{setIP: true, settings: []string{"max_clients = 0"}})
	seeds, absent, client := []string{full.host.Addr.String()}, []string{"192.0.2.200"}, []string{`role = "client"`}
	walled := s.AddHost()
	walled.Nft("add table ip wall", "add chain ip wall out { type filter hook output priority 0; }", "add rule ip wall out meta l4proto udp drop")
	founder, joiner := s.start(s.AddHost(), placement{setIP: true}), s.start(s.AddHost(), placement{seeds: absent})
	for _, r := range []*resident{founder, joiner} {
		r.host.IP("address flush dev eth0")
	}
	blocked := s.start(walled, placement{seeds: seeds})

	for _, c := range []struct {
		node           *resident
		problem, cause string
	}{
		{founder, "no longer has the address " + founder.host.Addr.String(), ""},
		{joiner, "no longer has the address " + joiner.host.Addr.String(), "address_gone"},
		{blocked, "a firewall or a route on this host", "blocked"},
		{s.start(s.AddHost(), placement{setIP: true, seeds: []string{"198.51.100.1"}}), "this host has no route there", "no_route"},
		{s.start(s.AddHost(), placement{setIP: true, seeds: []string{"2001:db8::1"}}), "the address families differ", "wrong_family"},
		{s.start(s.AddHost(), placement{seeds: seeds, settings: client}), "take no more clients", ""},
		{s.start(s.AddHost(), placement{seeds: absent, settings: client}), "no member serves it: no answer from 192.0.2.200", ""},
	} {
		st := c.node.awaitProblem(c.problem)
		if strings.Contains(st.Problem, "no answer") != strings.Contains(c.problem, "no answer") {
			t.Errorf("%s blames its seeds: %s", c.node, st.Problem)
		}
		if c.cause != "" {
			c.node.await("counts "+c.cause, func(st standing) bool { return st.SendErrors[c.cause] > 0 })
		}
	}

	founder.host.IP("address add " + founder.host.Addr.String() + "/24 dev eth0")
	founder.await("has no problem", func(st standing) bool { return st.Problem == "" })
	must(t, s.fleet.Kill(full.ID()))
	walled.Nft("delete table ip wall")
	blocked.awaitProblem("no answer from")
}
