package openapitest

import (
	"context"
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

const token = "0123456789abcdef0123456789abcdef"

// A node is a daemon on free ports of loopback, as its log announces it.
type node struct{ Msg, Addr, API string }

// announcer is a JSON log that passes on the line with the node's addresses.
type announcer chan node

func (a announcer) Write(line []byte) (int, error) {
	var n node
	if json.Unmarshal(line, &n) == nil && n.Msg == "node started" {
		a <- n
	}
	return len(line), nil
}

func start(t *testing.T, adjust func(*config.Config)) node {
	cfg := config.Default()
	cfg.IP, cfg.Port, cfg.API = netip.MustParseAddr("127.0.0.1"), 0, "127.0.0.1:0"
	cfg.LogFormat, cfg.APITokenFile = config.LogJSON, filepath.Join(t.TempDir(), "api.token")
	cfg.Open = true
	// A lone node is ready only after some periods of these, in which an old ring could find it.
	cfg.Timeouts.Update, cfg.Timeouts.UpdateMax = 50*time.Millisecond, 200*time.Millisecond
	cfg.DataDir = config.DataDirOff
	must(t, os.WriteFile(cfg.APITokenFile, []byte(token), 0o600))
	adjust(&cfg)

	ctx, stop := context.WithCancel(context.Background())
	started, ended := make(announcer, 1), make(chan error, 1)
	go func() {
		ended <- daemon.Run(ctx, func() (config.Config, error) { return cfg, nil }, nil, started, "test")
	}()
	t.Cleanup(stop)
	select {
	case n := <-started:
		t.Cleanup(func() { stop(); must(t, <-ended) })
		return n
	case err := <-ended:
		t.Fatalf("the node did not start: %v", err)
		return node{}
	}
}
