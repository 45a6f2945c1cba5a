package transport

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestRunsArriveAsTheirDatagrams(t *testing.T) {
	const segment = 1000
	loopback := netip.MustParseAddr("127.0.0.1")
	s, err := Listen(netip.AddrPortFrom(loopback, 0))
	if err != nil {
		t.Fatal(err)
	}
	var reader sync.WaitGroup
	defer reader.Wait()
	defer s.Close()
	if !s.Segments() {
		t.Skip("this kernel cannot segment")
	}
	got := make(chan []byte, 100)
	reader.Go(func() { s.Serve(func(_ netip.AddrPort, datagram []byte) { got <- bytes.Clone(datagram) }) })

	run := make([]byte, 10*segment+7)
	for i := range run {
		run[i] = byte(i)
	}
	echo := func(data []byte, size int) {
		t.Helper()
		s.WriteBulk(data, size, netip.AddrPortFrom(loopback, s.Port()))
		for want := range slices.Chunk(data, size) {
			select {
			case datagram := <-got:
				if !bytes.Equal(datagram, want) {
					t.Fatalf("got %d bytes, want %d others", len(datagram), len(want))
				}
			case <-time.After(20 * time.Second):
				t.Fatal("a datagram is missing")
			}
		}
	}
	check := func(want int) {
		t.Helper()
		for range 3 { // the reader changes the setting as it reads
			echo(run, segment)
			echo(run[:segment+1], segment+1)
		}
		_ = s.writer.raw.Control(func(fd uintptr) {
			if on, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO); err == nil && on != want {
				t.Errorf("UDP_GRO = %d, want %d", on, want)
			}
		})
	}
	check(0)
	end := s.ExpectBurst()
	check(1)
	s.Shed(true)
	check(0)
	s.Shed(false)
	check(1)
	end()
	check(0)
}
