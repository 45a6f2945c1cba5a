package netlab

import (
	"fmt"
	"net/netip"
)

// A NAT is a router on the bridge, and the one host behind it, at 10.9.0.2.
type NAT struct {
	Router, Inside *Host
}

// AddMasquerade makes a home router: only answers to the host's own packets get in.
func (l *Lab) AddMasquerade() NAT {
	l.t.Helper()
	n := l.addNAT()
	n.Router.Nft("add rule ip nat out oifname eth0 masquerade")
	return n
}

// AddOneToOne makes a cloud's gateway: every packet for its address goes to the host.
func (l *Lab) AddOneToOne() NAT {
	l.t.Helper()
	n := l.addNAT()
	n.Router.Nft(
		fmt.Sprintf("add rule ip nat out oifname eth0 snat to %s", n.Router.Addr),
		fmt.Sprintf("add rule ip nat in iifname eth0 dnat to %s", n.Inside.Addr),
	)
	return n
}

// addNAT makes a router that forwards, with the empty chains "in" and "out" for its translations.
func (l *Lab) addNAT() NAT {
	l.t.Helper()
	router := l.AddHost()
	router.Sysctl("ipv4/ip_forward", "1")
	router.Nft(
		"add table ip nat",
		"add chain ip nat in { type nat hook prerouting priority -100; }",
		"add chain ip nat out { type nat hook postrouting priority 100; }",
	)
	return NAT{Router: router, Inside: l.addBehind(router, netip.MustParseAddr("10.9.0.2"))}
}
