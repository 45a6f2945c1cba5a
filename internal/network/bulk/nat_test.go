package bulk

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A nat stands between a peer inside and one outside. The one inside sends to gateway.
type nat struct {
	t               *testing.T
	inside, outside *peer
	gateway         *net.UDPConn
	mapping         atomic.Pointer[net.UDPConn]
}

func newNAT(t *testing.T, inside, outside *peer) *nat {
	n := &nat{t: t, inside: inside, outside: outside}
	n.gateway = n.listen(func(datagram []byte) {
		_, _ = n.mapping.Load().WriteToUDPAddrPort(datagram, outside.addr.Endpoint) // it may be lost
	})
	n.remap()
	return n
}

func (n *nat) listen(pass func(datagram []byte)) *net.UDPConn {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.1:0")))
	must(n.t, err)
	var reader sync.WaitGroup
	reader.Go(func() {
		buf := make([]byte, wire.MaxDatagram)
		for size, err := socket.Read(buf); err == nil; size, err = socket.Read(buf) {
			pass(buf[:size])
		}
	})
	n.t.Cleanup(func() {
		_ = socket.Close()
		reader.Wait()
	})
	return socket
}

// remap gives the peer inside another port, and forgets its last.
func (n *nat) remap() {
	old := n.mapping.Swap(n.listen(func(datagram []byte) {
		_, _ = n.gateway.WriteToUDPAddrPort(datagram, n.inside.addr.Endpoint) // it may be lost
	}))
	if old != nil {
		_ = old.Close()
	}
}

// viaSocket returns a peer as it is seen through one of the NAT's sockets.
func viaSocket(socket *net.UDPConn) *peer {
	return &peer{addr: wire.NewAddr(socket.LocalAddr().(*net.UDPAddr).AddrPort())}
}

func TestAPeerWhoseNATChangesItsPortStillFetches(t *testing.T) {
	t.Parallel()
	client, home, data := start(t), start(t), payload(5000)
	hasty(client)
	n := newNAT(t, client, home)
	for range 3 {
		blob := home.offerTo(viaSocket(n.mapping.Load()), data)
		client.begin(viaSocket(n.gateway), blob).mustGive(data)
		n.remap()
	}
}
