package caller

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t testing.TB, addr string) net.Listener {
	t.Helper()
	var plainTCP net.ListenConfig
	plainTCP.SetMultipathTCP(false)
	listener, err := plainTCP.Listen(t.Context(), "tcp", addr)
	if errors.Is(err, unix.EADDRNOTAVAIL) || errors.Is(err, unix.EAFNOSUPPORT) {
		t.Skipf("this machine lacks the address: %v", err)
	}
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener
}

func accept(t testing.TB, listener net.Listener) net.Conn {
	t.Helper()
	conn, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// connect returns both ends of a new connection.
func connect(t testing.TB, dialer net.Dialer, listener net.Listener) (calling *net.TCPConn, called net.Conn) {
	t.Helper()
	conn, err := dialer.Dial("tcp", listener.Addr().String())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn.(*net.TCPConn), accept(t, listener)
}

// awaitEnd returns once the other end's FIN or reset has arrived.
func awaitEnd(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }

func reset(t *testing.T, calling *net.TCPConn, called net.Conn) {
	t.Helper()
	must(t, calling.SetLinger(0))
	must(t, calling.Close())
	awaitEnd(called)
}

func wantOwnUID(t *testing.T, conn net.Conn) {
	t.Helper()
	if uid, err := peerUID(conn); err != nil || uid != os.Geteuid() {
		t.Errorf("got uid %d, %v; want %d", uid, err, os.Geteuid())
	}
}

func wantGone(t *testing.T, conn net.Conn) {
	t.Helper()
	if uid, err := peerUID(conn); !errors.Is(err, errGone) {
		t.Errorf("got uid %d, %v; want %v", uid, err, errGone)
	}
}

// control makes a dialer's Control, which sets an option.
func control(set func(fd int) error) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var failure error
		err := raw.Control(func(fd uintptr) { failure = set(int(fd)) })
		return errors.Join(err, failure)
	}
}

func TestEveryKindOfCallerIsNamed(t *testing.T) {
	bindToLoopbackDevice := control(func(fd int) error { return unix.BindToDevice(fd, "lo") })
	var multipath net.Dialer
	multipath.SetMultipathTCP(true)
	for name, tt := range map[string]struct {
		listenAt string
		dialer   net.Dialer
	}{
		"IPv4":                {"127.0.0.1:0", net.Dialer{}},
		"IPv6":                {"[::1]:0", net.Dialer{}},
		"to another address":  {"127.3.2.1:0", net.Dialer{}},
		"from another":        {"127.0.0.1:0", net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 9, 8, 7)}}},
		"bound to the device": {"127.0.0.1:0", net.Dialer{Control: bindToLoopbackDevice}},
		"offering multipath":  {"127.0.0.1:0", multipath},
	} {
		t.Run(name, func(t *testing.T) {
			_, called := connect(t, tt.dialer, listen(t, tt.listenAt))
			wantOwnUID(t, called)
		})
	}
}

// Java makes all its sockets so.
func TestAnIPv6SocketWithAMappedAddressIsNamed(t *testing.T) {
	listener := listen(t, "127.0.0.1:0")
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_STREAM, 0)
	if err != nil {
		t.Skipf("this machine lacks IPv6: %v", err)
	}
	defer unix.Close(fd)
	target := endpoint(listener.Addr())
	must(t, unix.Connect(fd, &unix.SockaddrInet6{Addr: target.Addr().As16(), Port: int(target.Port())}))
	wantOwnUID(t, accept(t, listener))
}

func TestACallerThatHasOnlyStoppedSendingIsNamed(t *testing.T) {
	calling, called := connect(t, net.Dialer{}, listen(t, "127.0.0.1:0"))
	must(t, calling.CloseWrite())
	awaitEnd(called)
	wantOwnUID(t, called)
}

func TestACallerThatHasClosedIsNotTakenForRoot(t *testing.T) {
	calling, called := connect(t, net.Dialer{}, listen(t, "127.0.0.1:0"))
	must(t, calling.Close())
	awaitEnd(called)
	wantGone(t, called)
}

func TestACallerThatHasResetIsNotTakenForTheNextUserOfItsPort(t *testing.T) {
	listener := listen(t, "127.0.0.1:0")
	// No other test's socket has this IP, so the port stays free.
	first := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 9, 8, 6)}}
	calling, called := connect(t, first, listener)
	reset(t, calling, called)
	wantGone(t, called)

	_, next := connect(t, net.Dialer{LocalAddr: calling.LocalAddr()}, listener)
	wantGone(t, called)
	wantOwnUID(t, next)
}

// The kernel offers a listener when it has no such connection.
func TestACallerThatHasVanishedIsNotTakenForAListenerOnItsPort(t *testing.T) {
	brief := net.Dialer{
		LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 9, 8, 4)},
		Control: control(func(fd int) error {
			// Once closed, the socket is forgotten in a second, and the other end is not told.
			return unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_LINGER2, 1)
		}),
	}
	calling, called := connect(t, brief, listen(t, "127.0.0.1:0"))
	must(t, calling.Close())
	for range time.Tick(10 * time.Millisecond) {
		if _, err := findSocket(endpoint(called.RemoteAddr()), endpoint(called.LocalAddr())); err != nil {
			break
		}
	}
	listen(t, calling.LocalAddr().String())
	wantGone(t, called)
}

func TestOnlyASocketWithBothEndsCountsAsConnected(t *testing.T) {
	listener := listen(t, "127.0.0.1:0")
	calling, _ := connect(t, net.Dialer{}, listener)
	server := endpoint(listener.Addr())
	client := endpoint(calling.LocalAddr())
	otherIP := netip.MustParseAddr("127.9.8.5")
	for _, tt := range []struct {
		local, remote netip.AddrPort
		want          bool
	}{
		{client, server, true},
		{netip.AddrPortFrom(otherIP, client.Port()), server, false},
		{client, netip.AddrPortFrom(otherIP, server.Port()), false},
		{client, netip.AddrPortFrom(server.Addr(), 1), false},
	} {
		found, err := findSocket(tt.local, tt.remote)
		if got := err == nil && found.connected(); got != tt.want {
			t.Errorf("%s to %s: got %+v, %v", tt.local, tt.remote, found, err)
		}
	}
}

func TestAConnectionIsJudgedOnce(t *testing.T) {
	calling, called := connect(t, net.Dialer{}, listen(t, "127.0.0.1:0"))
	ctx := WithConn(t.Context(), called)
	must(t, Check(ctx))
	// A second look would find the caller gone.
	reset(t, calling, called)
	if allocations := testing.AllocsPerRun(10, func() { must(t, Check(ctx)) }); allocations > 0 {
		t.Errorf("a later check makes %v allocations", allocations)
	}
	if err := Check(WithConn(t.Context(), called)); !errors.Is(err, errGone) {
		t.Errorf("a first look at a caller that has gone: %v", err)
	}
}

func TestLinuxPassesTheProbe(t *testing.T) {
	must(t, Probe(netip.MustParseAddr("127.0.0.1")))
}

func BenchmarkCheck(b *testing.B) {
	_, called := connect(b, net.Dialer{}, listen(b, "127.0.0.1:0"))
	b.Run("first", func(b *testing.B) {
		for b.Loop() {
			_ = Check(WithConn(b.Context(), called))
		}
	})
	b.Run("later", func(b *testing.B) {
		ctx := WithConn(b.Context(), called)
		for b.Loop() {
			_ = Check(ctx)
		}
	})
}
