package netlab

import "net/netip"

// AddHostBehind makes a host, 198.51.100.2, whose only link leads to eth1 of router. Nothing
// passes between it and the bridge until the test has the router forward and translate.
func (l *Lab) AddHostBehind(router *Host) *Host {
	l.t.Helper()
	ns, err := newNamespace(l.t)
	if err != nil {
		l.t.Fatal(err)
	}
	h := &Host{Namespace: ns, Addr: netip.MustParseAddr("198.51.100.2")}
	router.IP("link add eth1 up type veth peer name eth0 netns "+h.path(), "address add 198.51.100.1/24 dev eth1")
	h.IP("link set lo up", "address add "+h.Addr.String()+"/24 dev eth0", "link set eth0 up", "route add default via 198.51.100.1")
	return h
}
