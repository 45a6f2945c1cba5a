package transport_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type arrival struct {
	source netip.AddrPort
	data   []byte
}

// endpoint is a socket that is served until the test ends.
type endpoint struct {
	*transport.Socket
	addr     wire.Addr
	arrivals chan arrival
}

func listen(t *testing.T, ip netip.Addr) endpoint {
	t.Helper()
	socket, err := transport.Listen(netip.AddrPortFrom(ip, 0))
	if err != nil && ip.Is6() {
		t.Skipf("this host has no IPv6 loopback: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	e := endpoint{socket, wire.NewAddr(netip.AddrPortFrom(ip, socket.Port())), make(chan arrival, 8)}
	go socket.Serve(func(source netip.AddrPort, data []byte) { e.arrivals <- arrival{source, slices.Clone(data)} })
	return e
}

func (e endpoint) next(t *testing.T) (a arrival) {
	t.Helper()
	select {
	case a = <-e.arrivals:
	case <-time.After(20 * time.Second):
		t.Fatal("nothing arrived")
	}
	return a
}

func TestRoundTrip(t *testing.T) {
	for _, ip := range []string{"127.0.0.1", "::1"} {
		t.Run(ip, func(t *testing.T) {
			a, b := listen(t, netip.MustParseAddr(ip)), listen(t, netip.MustParseAddr(ip))
			batch := []handler.Datagram{
				{To: b.addr, Data: []byte("short")},
				{To: b.addr, Data: bytes.Repeat([]byte{7}, a.Limit())},
			}
			a.Write(batch)
			for _, sent := range batch {
				there := b.next(t)
				if there.source != a.addr.Endpoint {
					t.Fatalf("source = %s, want %s", there.source, a.addr)
				}
				b.Write([]handler.Datagram{{To: a.addr, Data: there.data}})
				if back := a.next(t); back.source != b.addr.Endpoint || !bytes.Equal(back.data, sent.Data) {
					t.Errorf("sent %d bytes, got %d back from %s", len(sent.Data), len(back.data), back.source)
				}
			}
		})
	}
}

func TestAnOversizedDatagramIsNotCutToAValidSize(t *testing.T) {
	e := listen(t, netip.MustParseAddr("127.0.0.1"))
	e.Write([]handler.Datagram{{To: e.addr, Data: make([]byte, 2*wire.MaxDatagram)}})
	if size := len(e.next(t).data); size <= wire.MaxDatagram {
		t.Errorf("it arrived as %d bytes", size)
	}
}
