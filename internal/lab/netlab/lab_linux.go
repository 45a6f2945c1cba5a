package netlab

import (
	"fmt"
	"net/netip"
	"os"
	"testing"
)

// maxHosts is the room in the lab's subnet, 192.0.2.0/24.
const maxHosts = 254

// Lab is hosts on one bridge. Its methods are for the test's own goroutine.
type Lab struct {
	t      testing.TB
	bridge *Host
	// These count what has been made, to give each host an address and each cut a name.
	hosts, cuts int
}

// New returns a lab with no hosts, which ends with the test. Without root or
// the tools it skips the test, or fails it if CI is "true".
func New(t testing.TB) *Lab {
	t.Helper()
	bridge, err := newHost(t)
	if err != nil {
		giveUp := t.Skipf
		if os.Getenv("CI") == "true" {
			giveUp = t.Fatalf
		}
		giveUp("this test needs root, ip, nft and nsenter: %v", err)
	}
	bridge.IP("link add br0 up type bridge")
	return &Lab{t: t, bridge: bridge}
}

// AddHost plugs a new host into the bridge. The Nth has the address 192.0.2.N.
func (l *Lab) AddHost() *Host {
	l.t.Helper()
	l.hosts++
	if l.hosts > maxHosts {
		l.t.Fatalf("a lab has at most %d hosts", maxHosts)
	}
	h := l.unlinkedHost()
	l.bridge.IP(fmt.Sprintf("link add port%d up master br0 type veth peer name eth0 netns %s", l.hosts, h.path()))
	h.raiseLink(netip.AddrFrom4([4]byte{192, 0, 2, byte(l.hosts)}))
	return h
}

// Cut silently drops every packet between a host of one side and a host of the
// other, until heal is called. Cuts may overlap.
func (l *Lab) Cut(one, other []*Host) (heal func()) {
	l.t.Helper()
	healThere := l.CutOneWay(one, other)
	healBack := l.CutOneWay(other, one)
	return func() {
		healThere()
		healBack()
	}
}

// CutOneWay is Cut for the packets of one direction.
func (l *Lab) CutOneWay(from, to []*Host) (heal func()) {
	l.t.Helper()
	l.cuts++
	table := fmt.Sprintf("ip cut%d", l.cuts)
	// The receiver drops the packets, so the sender gets no error, as with a broken link.
	rules := []string{
		"add table " + table,
		"add chain " + table + " in { type filter hook prerouting priority 0; }",
	}
	for _, h := range from {
		rules = append(rules, fmt.Sprintf("add rule %s in ip saddr %s drop", table, h.Addr))
	}
	for _, h := range to {
		h.Nft(rules...)
	}
	return func() {
		for _, h := range to {
			h.Nft("delete table " + table)
		}
	}
}

// AddHostBehind makes a host, 198.51.100.2, whose only link leads to eth1 of router. Nothing
// passes between it and the bridge until the test has the router forward and translate.
func (l *Lab) AddHostBehind(router *Host) *Host {
	l.t.Helper()
	return l.addBehind(router, netip.MustParseAddr("198.51.100.2"))
}

// addBehind makes a host at addr, and links it to the router, which is its gateway.
// The router's end has the address just before addr.
func (l *Lab) addBehind(router *Host, addr netip.Addr) *Host {
	l.t.Helper()
	h := l.unlinkedHost()
	gateway := addr.Prev()
	router.IP(
		"link add eth1 up type veth peer name eth0 netns "+h.path(),
		fmt.Sprintf("address add %s/24 dev eth1", gateway),
	)
	h.raiseLink(addr)
	h.IP(fmt.Sprintf("route add default via %s", gateway))
	return h
}

func (l *Lab) unlinkedHost() *Host {
	l.t.Helper()
	h, err := newHost(l.t)
	if err != nil {
		l.t.Fatal(err)
	}
	return h
}
