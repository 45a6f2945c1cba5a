package netlab

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"testing"
)

// maxHosts is the room in the lab's subnet, 192.0.2.0/24.
const maxHosts = 254

// Lab is hosts on one bridge. Its methods are for the test's own goroutine.
type Lab struct {
	t           testing.TB
	bridge      *Namespace
	hosts, cuts int // how many have been made
}

// Host is a namespace with a loopback, and with Addr on its link eth0 to the bridge.
type Host struct {
	*Namespace
	Addr netip.Addr
}

// New returns a lab with no hosts, which ends with the test. Without root or
// the tools it skips the test, or fails it if CI is "true".
func New(t testing.TB) *Lab {
	t.Helper()
	bridge, err := newNamespace(t)
	for _, tool := range []string{"ip", "nft", "nsenter"} {
		if err == nil {
			_, err = exec.LookPath(tool)
		}
	}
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
	h := l.newHost(netip.AddrFrom4([4]byte{192, 0, 2, byte(l.hosts)}))
	l.bridge.IP(fmt.Sprintf("link add port%d up master br0 type veth peer name eth0 netns %s", l.hosts, h.path()))
	h.IP("link set lo up", fmt.Sprintf("address add %s/24 dev eth0", h.Addr), "link set eth0 up")
	return h
}

// Cut silently drops every packet between a host of one side and a host of the
// other, until heal is called. Cuts may overlap.
func (l *Lab) Cut(one, other []*Host) (heal func()) {
	l.t.Helper()
	there, back := l.CutOneWay(one, other), l.CutOneWay(other, one)
	return func() {
		there()
		back()
	}
}

// CutOneWay is Cut for the packets of one direction.
func (l *Lab) CutOneWay(from, to []*Host) (heal func()) {
	l.t.Helper()
	l.cuts++
	table := fmt.Sprintf("ip cut%d", l.cuts)
	// Dropping on arrival keeps the loss from the sender, as a broken link does.
	rules := []string{"add table " + table, "add chain " + table + " in { type filter hook prerouting priority 0; }"}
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

// addBehind gives the router the address before the host's.
func (l *Lab) addBehind(router *Host, addr netip.Addr) *Host {
	l.t.Helper()
	h := l.newHost(addr)
	router.IP("link add eth1 up type veth peer name eth0 netns "+h.path(), fmt.Sprintf("address add %s/24 dev eth1", addr.Prev()))
	h.IP("link set lo up", fmt.Sprintf("address add %s/24 dev eth0", addr), "link set eth0 up", fmt.Sprintf("route add default via %s", addr.Prev()))
	return h
}

// Renumber gives a host another address in a /24 of eth0, which ends the routes through the old.
func (h *Host) Renumber(addr netip.Addr) {
	h.t.Helper()
	h.IP(fmt.Sprintf("address delete %s/24 dev eth0", h.Addr), fmt.Sprintf("address add %s/24 dev eth0", addr))
	h.Addr = addr
}

// newHost returns a host that has no link yet.
func (l *Lab) newHost(addr netip.Addr) *Host {
	l.t.Helper()
	ns, err := newNamespace(l.t)
	if err != nil {
		l.t.Fatal(err)
	}
	return &Host{Namespace: ns, Addr: addr}
}
