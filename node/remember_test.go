package node_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func peerFileLists(dir string, n *node.Node) error {
	if text, err := os.ReadFile(filepath.Join(dir, "peers.txt")); !strings.Contains(string(text), addressOf(n)+"\n") {
		return fmt.Errorf("the peer file lacks %s: %q, %w", addressOf(n), text, err)
	}
	return nil
}

func TestPeersAreSavedAsTheyChangeAndAtStop(t *testing.T) {
	cfg := quickConfig()
	cfg.DataDir = t.TempDir()
	n := startNode(t, cfg)
	first := startNode(t, quickConfig(addressOf(n)))
	eventually(t, func() error { return peerFileLists(cfg.DataDir, first) })

	second := startNode(t, quickConfig(addressOf(n)))
	waitExact(t, n, first, second)
	_ = n.Close()
	if err := peerFileLists(cfg.DataDir, second); err != nil {
		t.Error(err)
	}
}

func TestTheLastNodeKeepsItsPeerFile(t *testing.T) {
	cfg := quickConfig()
	cfg.DataDir = t.TempDir()
	n := startNode(t, cfg)
	peer := startNode(t, quickConfig(addressOf(n)))
	waitExact(t, n, peer)
	eventually(t, func() error { return peerFileLists(cfg.DataDir, peer) })
	_ = peer.Leave(boundedContext(t))
	waitExact(t, n)
	_ = n.Close()
	if err := peerFileLists(cfg.DataDir, peer); err != nil {
		t.Error(err)
	}
}

func TestAnUnreadablePeerFileIsAWarning(t *testing.T) {
	for _, tt := range []struct {
		text, warning string
		kept          bool
	}{
		{"\x00\x00", "is corrupt", false},
		{"enecuum-chord peers 2\n", "newer format", true},
	} {
		seed := startNode(t, quickConfig())
		cfg := quickConfig(addressOf(seed))
		cfg.DataDir = t.TempDir()
		path := filepath.Join(cfg.DataDir, "peers.txt")
		if err := os.WriteFile(path, []byte(tt.text), 0o600); err != nil {
			t.Fatal(err)
		}
		var log bytes.Buffer
		n := startNode(t, cfg, node.WithLogger(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))))
		mustJoin(t, n)
		_ = n.Close()
		if text, err := os.ReadFile(path); err != nil || (string(text) == tt.text) != tt.kept || !strings.Contains(log.String(), tt.warning) {
			t.Errorf("%q became %q (%v), with the log %q", tt.text, text, err, &log)
		}
	}
}

func TestAnUnusableDataDirFailsStartAndFreesThePort(t *testing.T) {
	cfg := quickConfig()
	socket := silentSocket(t, loopback, 0)
	cfg.Port = socket.LocalAddr().(*net.UDPAddr).Port
	_ = socket.Close()
	cfg.DataDir = filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(cfg.DataDir, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := node.Start(cfg); err == nil || !strings.Contains(err.Error(), "data_dir") {
		t.Fatalf("err = %v", err)
	}
	silentSocket(t, loopback, uint16(cfg.Port))
}
