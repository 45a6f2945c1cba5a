package transport

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A receiver with UDP_GRO gets each write on loopback in one piece, and so sees how long it was.
func TestRunsAreShortOnlyWhileTheUplinkCountsAsSlow(t *testing.T) {
	const segment, packets = 1000, 2*slowRun + 1
	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	s, err := Listen(loopback)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	receiver, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback))
	if err != nil {
		t.Fatal(err)
	}
	defer receiver.Close()
	raw, err := receiver.SyscallConn()
	if err != nil {
		t.Fatal(err)
	}
	_ = raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) })
	if err != nil || !s.Segments() {
		t.Skipf("this kernel cannot keep a run whole: %v", err)
	}
	_ = receiver.SetReadDeadline(time.Now().Add(20 * time.Second))

	buffer := make([]byte, packets*segment)
	for age, want := range map[time.Duration][]int{0: {slowRun, slowRun, 1}, slowMemory: {packets}} {
		s.queuedAt = time.Now().Add(-age)
		s.WriteBulk(buffer, segment, receiver.LocalAddr().(*net.UDPAddr).AddrPort())
		var runs []int
		for left := len(buffer); left > 0; {
			size, err := receiver.Read(buffer)
			if err != nil {
				t.Fatal(err)
			}
			runs, left = append(runs, size/segment), left-size
		}
		if !slices.Equal(runs, want) {
			t.Errorf("%s after a backlog, the runs have %v packets, want %v", age, runs, want)
		}
	}
}
