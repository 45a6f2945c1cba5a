package bulk

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// onNarrowPath reports whether loopback is slow, with a short queue and an MTU of
// 1,280. If not, it runs the test again in a namespace where it is.
func onNarrowPath(t *testing.T) bool {
	return netlab.Inside(t, func(host *netlab.Host) {
		host.IP("link set lo mtu 1280")
		host.Run("tc", strings.Fields("qdisc add dev lo root tbf rate 50mbit burst 32k limit 300k")...)
	})
}

func TestAnMTUBelowThePacketsCarriesBlobs(t *testing.T) {
	if !netlab.Inside(t, func(host *netlab.Host) { host.IP("link set lo mtu 576") }) {
		return
	}
	a := start(t)
	move(a, start(t), 4<<20)
	if lost := a.options.Socket.Refusals(transport.TooLarge); lost > 0 {
		t.Errorf("%d writes were lost", lost)
	}
}

func TestNarrowPathCarriesBlobs(t *testing.T) {
	if !onNarrowPath(t) {
		return
	}
	for _, bind := range []string{"127.0.0.1:0", "[::1]:0"} {
		move(startAt(t, netip.MustParseAddrPort(bind)), startAt(t, netip.MustParseAddrPort(bind)), 1<<20)
	}
}

func TestBulkLeavesRoomForTheRing(t *testing.T) {
	if !onNarrowPath(t) {
		return
	}
	const count = 1000
	a, sink, neighbour := start(t), start(t), start(t)
	full := make([]byte, wire.MaxDatagram)
	for range count {
		a.options.Socket.WriteBulk(full, len(full), sink.addr.Endpoint)
		a.options.Socket.Write([]handler.Datagram{{To: neighbour.addr, Data: full[:100]}})
	}
	eventually(t, "every ring datagram has arrived", func() bool { return neighbour.drops.Count(machine.Uninvited) == count })
}

func TestSocketKeepsItsFragmentation(t *testing.T) {
	a := start(t)
	setting := func() int {
		for fd := range 1024 {
			name, _ := unix.Getsockname(fd)
			if in, ok := name.(*unix.SockaddrInet4); ok && in.Port == a.options.Socket.LocalAddr().(*net.UDPAddr).Port {
				value, err := unix.GetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER)
				must(t, err)
				return value
			}
		}
		t.Fatal("the socket was not found")
		return 0
	}
	before := setting()
	move(a, start(t), 5000)
	if after := setting(); after != before {
		t.Errorf("IP_MTU_DISCOVER went from %d to %d", before, after)
	}
	if got, want := a.accepted.all()[0].conn.Load().ConnectionState().GSO, a.options.Socket.Segments(); got != want {
		t.Errorf("segmentation is %v, and the kernel offers %v", got, want)
	}
}
