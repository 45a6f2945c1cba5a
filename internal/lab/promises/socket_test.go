//go:build unix

package promises

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// listenUDP returns a socket that stands in for a node, and never answers. Its reads end with ctx's deadline.
func listenUDP(ctx context.Context, t *testing.T, addr netip.AddrPort) *net.UDPConn {
	t.Helper()
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	must(t, err)
	t.Cleanup(func() { socket.Close() })
	deadline, _ := ctx.Deadline()
	must(t, socket.SetReadDeadline(deadline))
	return socket
}

func receive(socket *net.UDPConn) ([]byte, error) {
	datagram := make([]byte, wire.MaxDatagram)
	size, err := socket.Read(datagram)
	return datagram[:size], err
}

// startJoining returns a node that stays out of any ring, and the silent socket that is its seed.
func startJoining(ctx context.Context, t *testing.T, b build, settings ...string) (*member, *net.UDPConn) {
	t.Helper()
	seed := listenUDP(ctx, t, netip.MustParseAddrPort("127.0.0.1:0"))
	m := &member{dataDir: t.TempDir(), settings: append(settings, fmt.Sprintf("seed = %q", seed.LocalAddr()))}
	m.start(ctx, t, b, fleet.Spec{})
	return m, seed
}
