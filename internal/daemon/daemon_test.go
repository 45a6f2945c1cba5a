package daemon_test

import (
	"context"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/userdirtest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(userdirtest.Isolated(m)) }

func loopbackConfig(apiAddr string) config.Config {
	cfg := config.Default()
	cfg.IP, cfg.Port, cfg.API = netip.MustParseAddr("127.0.0.1"), 0, apiAddr
	cfg.DataDir = config.DataDirOff
	return cfg
}

func always(cfg config.Config) daemon.Loader {
	return func() (config.Config, error) { return cfg, nil }
}

var startPattern = regexp.MustCompile(`msg="node started" id=([0-9a-f]{40}) addr=(\S+) api=(\S+)`)

type startLine struct{ id, addr, api string }

// startWatcher is a log that passes on the start line.
type startWatcher chan startLine

func (w startWatcher) Write(line []byte) (int, error) {
	if m := startPattern.FindStringSubmatch(string(line)); m != nil {
		w <- startLine{id: m[1], addr: m[2], api: m[3]}
	}
	return len(line), nil
}

// start runs a daemon until stop is called, which returns what Run did.
func start(t *testing.T, cfg config.Config) (line startLine, stop func() error) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	started, done := make(startWatcher, 1), make(chan error, 1)
	go func() { done <- daemon.Run(ctx, always(cfg), nil, started, "v1.2.3") }()
	select {
	case line = <-started:
	case err := <-done:
		t.Fatalf("Run ended early: %v", err)
	}
	return line, func() error { cancel(); return <-done }
}

func listen(t *testing.T, addr string) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func TestServesUntilCancelledThenFreesItsPorts(t *testing.T) {
	line, stop := start(t, loopbackConfig("127.0.0.1:0"))
	remote, err := client.New(line.api)
	if err != nil {
		t.Fatal(err)
	}
	defer remote.Close()
	if status, err := remote.Status(t.Context()); err != nil || status.ID.String() != line.id || status.Addr.String() != line.addr {
		t.Errorf("Status = %+v, %v; the start line has %+v", status, err, line)
	}

	if err := stop(); err != nil {
		t.Fatal(err)
	}
	listen(t, line.api)
	socket, err := net.ListenPacket("udp", line.addr)
	if err != nil {
		t.Fatal(err)
	}
	socket.Close()
}

func TestRunsWithoutAnAPI(t *testing.T) {
	line, stop := start(t, loopbackConfig("off"))
	if err := stop(); err != nil || line.api != "off" {
		t.Errorf("api = %q, err = %v", line.api, err)
	}
}

func TestBusyAPIPortFailsBeforeTheNodeStarts(t *testing.T) {
	busy := listen(t, "127.0.0.1:0").Addr().String()
	var logs strings.Builder
	err := daemon.Run(t.Context(), always(loopbackConfig(busy)), nil, &logs, "v1.2.3")
	if err == nil || !strings.Contains(err.Error(), busy) || !strings.Contains(err.Error(), "--api") || logs.Len() > 0 {
		t.Errorf("err = %v, logs = %q", err, logs.String())
	}
}

func TestBusyRingPortFreesTheAPIPort(t *testing.T) {
	line, stop := start(t, loopbackConfig("off"))
	defer func() { _ = stop() }()
	free := listen(t, "127.0.0.1:0")
	free.Close()

	cfg := loopbackConfig(free.Addr().String())
	cfg.Port = int(netip.MustParseAddrPort(line.addr).Port())
	if err := daemon.Run(t.Context(), always(cfg), nil, io.Discard, "v1.2.3"); err == nil {
		t.Error("Run succeeded on a busy port")
	}
	listen(t, cfg.API)
}
