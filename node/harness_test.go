package node_test

import (
	"context"
	"errors"
	"flag"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/userdirtest"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestMain(m *testing.M) {
	// The parallel tests mostly wait out timeouts, so more of them can run at once than there are cores.
	// A -parallel on the command line is parsed later, and overrides this.
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(userdirtest.Isolated(m))
}

// waitLimit bounds every wait. Only a failing test spends it.
const waitLimit = 20 * time.Second

var (
	loopback      = netip.MustParseAddr("127.0.0.1")
	otherLoopback = netip.MustParseAddr("127.0.0.2")
)

// quickConfig has short periods, and enough probes that a busy machine does
// not make a node look dead.
func quickConfig(seeds ...string) config.Config {
	cfg := config.Default()
	cfg.IP, cfg.Port, cfg.Seeds = loopback, 0, seeds
	cfg.Open = true
	cfg.DataDir = config.DataDirOff
	cfg.Timeouts.Update, cfg.Timeouts.UpdateMax = 10*time.Millisecond, 40*time.Millisecond
	cfg.Timeouts.Join, cfg.Timeouts.Probe = 500*time.Millisecond, 50*time.Millisecond
	cfg.Counters.Probe, cfg.Counters.Lookup = 8, 1000
	return cfg
}

// startNode starts a node that ends with the test. Unless an option says
// otherwise, no name resolves.
func startNode(t *testing.T, cfg config.Config, options ...node.Option) *node.Node {
	t.Helper()
	options = append([]node.Option{node.WithResolver(hosts{})}, options...)
	anyPort := cfg.Port == 0
	for {
		if anyPort {
			cfg.Port = unusedPort(t)
		}
		n, err := node.Start(cfg, options...)
		if anyPort && errors.Is(err, syscall.EADDRINUSE) { // another process was quicker
			continue
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = n.Close() })
		return n
	}
}

// usedPorts has each port that unusedPort has returned.
var usedPorts sync.Map

// unusedPort returns a free port that no node of this process has had. A ring still calls a node
// that has died, and must not find a node of a parallel test there.
func unusedPort(t *testing.T) int {
	t.Helper()
	for {
		socket := silentSocket(t, loopback, 0)
		port := socket.LocalAddr().(*net.UDPAddr).Port
		_ = socket.Close()
		if _, used := usedPorts.LoadOrStore(port, true); !used {
			return port
		}
	}
}

func addressOf(n *node.Node) string { return n.Self().Addr.String() }

func boundedContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
	t.Cleanup(cancel)
	return ctx
}

func mustJoin(t *testing.T, n *node.Node) {
	t.Helper()
	if err := n.WaitJoined(boundedContext(t)); err != nil {
		t.Fatalf("%s did not join: %v", addressOf(n), err)
	}
}

// eventually polls check until it returns nil.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	poll, deadline := time.Tick(5*time.Millisecond), time.After(waitLimit)
	for err := check(); err != nil; err = check() {
		select {
		case <-poll:
		case <-deadline:
			t.Fatal(err)
		}
	}
}

// receive is a channel receive that gives up.
func receive[T any](t *testing.T, from <-chan T) (value T, open bool) {
	t.Helper()
	select {
	case value, open = <-from:
	case <-time.After(waitLimit):
		t.Fatal("the channel stayed silent")
	}
	return value, open
}

// silentSocket holds a port and never answers. It skips the test on a host
// that lacks otherLoopback.
func silentSocket(t *testing.T, ip netip.Addr, port uint16) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, port)))
	if err != nil && ip == otherLoopback {
		t.Skipf("this host cannot bind a second loopback address: %v", err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// hosts is a resolver with fixed answers.
type hosts map[string][]netip.Addr

func (h hosts) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	if ips, ok := h[host]; ok {
		return ips, nil
	}
	return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
}
