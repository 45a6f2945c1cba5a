package node_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestADataDirServesOneNodeAtATime(t *testing.T) {
	t.Parallel()
	cfg := quickConfig()
	cfg.DataDir = t.TempDir()
	cfg.Timeouts.Call = time.Second // the restarted node first waits so long for its old address
	first := startLoneStore(t, cfg)
	if _, err := first.Put(boundedContext(t), []byte("key"), []byte("value")); err != nil {
		t.Fatal(err)
	}
	// Opening the peer file would remove the draft that the first node is writing.
	draft := filepath.Join(cfg.DataDir, "peers.txt.new")
	if err := os.WriteFile(draft, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := node.Start(cfg); err == nil || !strings.Contains(err.Error(), "another node is using it") {
		t.Fatalf("a second Start gave %v", err)
	}
	if _, err := os.Stat(draft); err != nil {
		t.Error(err)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	if got, err := startNode(t, cfg).Get(boundedContext(t), []byte("key")); err != nil || string(got) != "value" {
		t.Fatalf("after a restart, got %q, %v", got, err)
	}
}
