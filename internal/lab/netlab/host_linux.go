package netlab

import (
	"fmt"
	"net/netip"
	"os"
	"testing"
)

// Host is a namespace that ends with its test. Its own methods fail the test if they go wrong.
type Host struct {
	*Namespace
	// Addr is the address of the host's link eth0.
	Addr netip.Addr

	t testing.TB
}

// newHost returns a host that has no link but its loopback.
func newHost(t testing.TB) (*Host, error) {
	ns, err := NewNamespace()
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { ns.Close() })
	return &Host{Namespace: ns, t: t}, nil
}

// IP runs commands of ip(8), such as "link set eth0 mtu 1280".
func (h *Host) IP(commands ...string) {
	h.t.Helper()
	h.must(h.RunIP(commands...))
}

// Nft runs commands of nft(8) as one transaction.
func (h *Host) Nft(commands ...string) {
	h.t.Helper()
	h.must(h.RunNft(commands...))
}

// Sysctl sets one of the host's own network variables, such as "ipv4/ip_forward".
func (h *Host) Sysctl(name, value string) {
	h.t.Helper()
	h.must(h.within(func() error {
		return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0)
	}))
}

// Run runs a program on the host, which must succeed.
func (h *Host) Run(program string, args ...string) {
	h.t.Helper()
	argv := append([]string{program}, args...)
	if out, err := h.command(argv...).CombinedOutput(); err != nil {
		h.t.Fatalf("%v: %v\n%s", argv, err, out)
	}
}

// Renumber gives eth0 another address, in a /24. The routes through the old address go with it.
func (h *Host) Renumber(addr netip.Addr) {
	h.t.Helper()
	h.IP(
		fmt.Sprintf("address delete %s/24 dev eth0", h.Addr),
		fmt.Sprintf("address add %s/24 dev eth0", addr),
	)
	h.Addr = addr
}

// raiseLink gives the host's new link eth0 an address in a /24, and brings it up.
func (h *Host) raiseLink(addr netip.Addr) {
	h.t.Helper()
	h.Addr = addr
	h.IP(fmt.Sprintf("address add %s/24 dev eth0", addr), "link set eth0 up")
}

func (h *Host) must(err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
}
