package transport_test

import (
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var addr = netip.MustParseAddr

func at(ip string) netip.AddrPort { return netip.AddrPortFrom(addr(ip), wire.DefaultPort) }

// ip is for a test that runs inside a lab.
func ip(t *testing.T, command string) string {
	t.Helper()
	out, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput()
	if err != nil {
		t.Fatalf("ip %s: %v\n%s", command, err, out)
	}
	return string(out)
}

func manyAddresses(h *netlab.Host) {
	h.IP("address add 192.0.2.9/24 dev eth0", "address add 2001:db8::1/64 dev eth0 nodad", "address add 2001:db8::9/64 dev eth0 nodad")
}

func (e endpoint) writeTo(peer netip.AddrPort) {
	e.Write([]handler.Datagram{{To: wire.NewAddr(peer), Data: []byte{1}}})
}

func TestEveryDatagramLeavesFromTheNodesIP(t *testing.T) {
	if !netlab.Inside(t, manyAddresses) {
		return
	}
	for _, c := range [][3]string{{"0.0.0.0", "192.0.2.9", "192.0.2.1"}, {"::", "192.0.2.9", "192.0.2.1"}, {"::", "2001:db8::9", "2001:db8::1"}} {
		a, b := listen(t, addr(c[0])), listen(t, addr(c[2]))
		a.SendFrom(addr(c[1]), false)
		side := []handler.Datagram{{To: b.addr, Data: []byte{1}, SidePort: true}}
		a.writeTo(b.addr.Endpoint)
		a.Write(side)
		a.Write(side)
		a.Forward([]byte{1}, b.addr.Endpoint)
		a.WriteBulk([]byte{1}, 1, b.addr.Endpoint)
		a.WriteBulk([]byte{1, 2}, 1, b.addr.Endpoint)
		ports := map[uint16]int{}
		for i := range 7 {
			source := b.next(t).source
			ports[source.Port()]++
			if source.Addr() != addr(c[1]) {
				t.Errorf("%v: datagram %d came from %s", c, i, source)
			}
		}
		if len(ports) != 2 || ports[a.Port()] != 5 {
			t.Errorf("%v: the ports were %v, want the node's and one side port", c, ports)
		}
	}
}

func TestWritesDoNotAllocate(t *testing.T) {
	if !netlab.Inside(t, manyAddresses) {
		return
	}
	a := listen(t, addr("::"))
	a.SendFrom(addr("192.0.2.9"), false)
	a.writeTo(at("198.51.100.1")) // a refusal makes later writes do more
	batch := []handler.Datagram{{To: wire.NewAddr(at("192.0.2.1")), Data: []byte{1}}}
	if count := testing.AllocsPerRun(100, func() {
		a.Write(batch)
		a.Forward(batch[0].Data, batch[0].To.Endpoint)
	}); count > 0 {
		t.Errorf("%v allocations", count)
	}
}

func TestSource(t *testing.T) {
	if !netlab.Inside(t, manyAddresses) {
		return
	}
	for _, c := range []struct {
		bind, own  string
		configured bool
		peer, want string
	}{
		{"::", "192.0.2.9", true, "192.0.2.2", "192.0.2.9"},
		{"::", "192.0.2.9", false, "192.0.2.2", "192.0.2.1"},
		{"::", "203.0.113.1", true, "192.0.2.2", "192.0.2.1"},
		{"::", "192.0.2.9", true, "::1", "::1"},
		{"::", "127.0.0.1", true, "192.0.2.2", "192.0.2.1"},
		{"::", "192.0.2.9", false, "198.51.100.1", "invalid IP"},
		{"0.0.0.0", "192.0.2.9", true, "2001:db8::2", "invalid IP"},
		{"192.0.2.9", "203.0.113.1", true, "192.0.2.2", "192.0.2.9"},
	} {
		e := listen(t, addr(c.bind))
		e.SendFrom(addr(c.own), c.configured)
		e.SendFrom(addr(c.own), false)
		if got := e.Source(at(c.peer)); got.Addr().String() != c.want || got.IsValid() && got.Port() != e.Port() {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestAStableAddressIsPreferred(t *testing.T) {
	if !netlab.Inside(t, func(h *netlab.Host) {
		h.Sysctl("ipv6/conf/eth0/use_tempaddr", "2")
		h.Sysctl("ipv6/conf/eth0/accept_dad", "0")
		h.IP("address add 2001:db8::1/64 dev eth0 nodad mngtmpaddr")
	}) {
		return
	}
	for deadline := time.Now().Add(20 * time.Second); strings.Contains(ip(t, "route get 2001:db8::2"), "src 2001:db8::1 "); {
		if time.Now().After(deadline) {
			t.Fatal("the host never came to prefer a temporary address")
		}
	}
	if got := listen(t, addr("::")).Source(at("2001:db8::2")).Addr(); got != addr("2001:db8::1") {
		t.Errorf("source = %s", got)
	}
}

func TestRefusalsAreCountedByCause(t *testing.T) {
	if !netlab.Inside(t, func(h *netlab.Host) {
		manyAddresses(h)
		h.Sysctl("ipv4/ip_nonlocal_bind", "1")
		h.IP("route add prohibit 203.0.113.0/24")
	}) {
		return
	}
	e := listen(t, addr("::"))
	refuses := func(peer string, want transport.Cause) {
		t.Helper()
		e.writeTo(at(peer))
		if cause, refused := e.LastRefusal(at(peer)); !refused || cause != want || e.Refusals(want) != 1 {
			t.Errorf("to %s: %s (%t), and %d are %s", peer, cause, refused, e.Refusals(want), want)
		}
	}
	e.SendFrom(addr("192.0.2.9"), false)
	refuses("198.51.100.1", transport.NoRoute)
	refuses("203.0.113.1", transport.Blocked)
	refuses("2001:db8:1::1", transport.WrongFamily)
	e.WriteBulk(make([]byte, 1<<16), 1<<16, at("192.0.2.1"))
	if e.Refusals(transport.TooLarge) != 1 {
		t.Error("a write of 64 KiB is not too large")
	}

	e.SendFrom(addr("192.0.2.9"), false) // which is looked for anew
	ip(t, "address delete 192.0.2.9/24 dev eth0")
	refuses("192.0.2.1", transport.AddressGone)
	if _, gone := e.CheckAddress(); !gone {
		t.Error("the address has not gone")
	}
	ip(t, "address add 192.0.2.9/24 dev eth0")
	e.writeTo(at("192.0.2.1"))
	if cause, refused := e.LastRefusal(at("192.0.2.1")); refused {
		t.Errorf("a peer that was written to is still refused as %s", cause)
	}
}

func TestAnAddressThatComesLateIsTakenUp(t *testing.T) {
	if !netlab.Inside(t, func(*netlab.Host) {}) {
		return
	}
	a, b := listen(t, addr("0.0.0.0")), listen(t, addr("192.0.2.1"))
	a.SendFrom(addr("192.0.2.9"), true)
	if _, gone := a.CheckAddress(); gone {
		t.Error("an address that the host never had has gone")
	}
	ip(t, "address add 192.0.2.9/24 dev eth0")
	a.CheckAddress()
	a.writeTo(b.addr.Endpoint)
	if source := b.next(t).source; source.Addr() != addr("192.0.2.9") {
		t.Errorf("source = %s", source)
	}
}

func TestALoopbackSocketHearsNoOtherInterface(t *testing.T) {
	if !netlab.Inside(t, manyAddresses) {
		return
	}
	s, err := transport.ListenOnLoopback(wire.DefaultPort)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if out, err := exec.Command("ss", "-uanH").Output(); err != nil || !strings.Contains(string(out), "%lo:") || !s.Loopback() {
		t.Errorf("the sockets are %s: %v", out, err)
	}
}
