package node_test

import (
	"errors"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestTheDefaultDirectoryKeepsEachNetworksDataApart(t *testing.T) {
	t.Setenv(userdir.Variable, t.TempDir())
	placeholder := startNode(t, quickConfig())
	port := int(placeholder.Self().Addr.Port())
	_ = placeholder.Close()

	// visit runs a node on that port, and returns how many keys it began with, and its log.
	visit := func(cfg config.Config, value string) (keys int, log string) {
		var text strings.Builder
		cfg.Port = port
		cfg.DataDir = config.DataDirAuto
		n := startNode(t, cfg, node.WithLogger(slog.New(slog.NewTextHandler(&text, nil))))
		mustJoin(t, n)
		if _, err := n.InitStore(boundedContext(t)); err != nil {
			t.Fatal(err)
		}
		for _, key := range []string{"shared", value} {
			if _, err := n.Put(boundedContext(t), []byte(key), []byte(value)); err != nil {
				t.Fatal(err)
			}
		}
		const justPut = 2
		eventually(t, func() error {
			keys = int(n.Status().Store.Keys) - justPut
			if keys < 0 {
				return errors.New("the puts are not counted yet")
			}
			return nil
		})
		_ = n.Close()
		return keys, text.String()
	}

	closed := closedConfig(t, config.NewKey())
	if _, log := visit(bareConfig(), "local"); !strings.Contains(log, "-local") || strings.Contains(log, "earlier=") {
		t.Errorf("the first start logged:\n%s", log)
	}
	for name, cfg := range map[string]config.Config{
		"open":           quickConfig(),
		"closed":         closed,
		"another closed": closedConfig(t, config.NewKey()),
	} {
		keys, log := visit(cfg, name)
		if keys != 0 {
			t.Errorf("the %s network got %d keys of others", name, keys)
		}
		if !strings.Contains(log, "earlier=") {
			t.Errorf("the %s node did not say where the earlier data is:\n%s", name, log)
		}
	}

	// The network stays the same when its key is replaced.
	if err := os.WriteFile(closed.KeyFile, []byte(config.NewKey().Text()), 0o600); err != nil {
		t.Fatal(err)
	}
	if keys, _ := visit(closed, "again"); keys != 1 {
		t.Errorf("the closed node found %d of its own keys, want 1", keys)
	}
}
