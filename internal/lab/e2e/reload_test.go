//go:build unix

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func writeLines(t *testing.T, path string, lines ...string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
}

// readFileOf returns the whole of a node's ".log" or ".toml".
func readFileOf(t *testing.T, f *fleet.Fleet, p *fleet.Process, extension string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(f.Dir(), p.Name()+extension))
	must(t, err)
	return string(text)
}

// reload sends SIGHUP, and waits for one more log line with want in it.
func reload(ctx context.Context, t *testing.T, f *fleet.Fleet, p *fleet.Process, want string) {
	t.Helper()
	before := strings.Count(readFileOf(t, f, p, ".log"), want)
	must(t, f.Signal(p.ID(), syscall.SIGHUP))
	eventually(ctx, t, p.String()+" logs "+want, func() bool {
		must(t, p.Err())
		return strings.Count(readFileOf(t, f, p, ".log"), want) > before
	})
}

func TestKeysRotateBySignalUnderLoad(t *testing.T) {
	long.Only(t)
	t.Parallel()
	ctx, f := patientContext(t), newFleet(t)
	old, next, keyFile := config.NewKey().Text(), config.NewKey().Text(), filepath.Join(f.Dir(), "network.key")
	writeLines(t, keyFile, old)
	settings := slices.Concat(trusting, []string{`key_file = "network.key"`, `log_level = "debug"`})
	nodes := startRing(ctx, t, f, 3, settings)

	loading, stop := context.WithCancel(ctx)
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	var passes atomic.Int64
	load.Go(func() {
		for ; loading.Err() == nil; passes.Add(1) {
			if err := nodes.Verify(loading, fleet.Lookups); err != nil && loading.Err() == nil {
				t.Error(err)
				return
			}
		}
	})
	for _, keys := range [][]string{{old, next}, {next, old}, {next}} {
		writeLines(t, keyFile, keys...)
		for _, p := range nodes {
			reload(ctx, t, f, p, "msg=reloaded")
			want := passes.Load() + 2
			eventually(ctx, t, "every node has looked up again", func() bool { return passes.Load() >= want || t.Failed() })
		}
	}
	stop()
	load.Wait()

	// A node that never had the old key shows that the new one is in force.
	fresh := add(t, f, fleet.Spec{Config: settings, Seeds: nodes[:1]})
	must(t, f.Start(ctx, fresh))
	must(t, f.Running().Await(ctx, fleet.Neighbours, nil))
	for _, p := range nodes {
		status, err := p.Client().Status(ctx)
		must(t, err)
		if log := readFileOf(t, f, p, ".log"); status.Drops["wrong_key"] > 0 || strings.Contains(log, old) || strings.Contains(log, next) {
			t.Errorf("%s dropped %v, and logged:\n%s", p, status.Drops, log)
		}
	}
}

func TestAReloadAppliesAllOrNothing(t *testing.T) {
	t.Parallel()
	ctx, f := patientContext(t), newFleet(t)
	path := func(name string) string { return filepath.Join(f.Dir(), name) }
	key, token := config.NewKey().Text(), config.NewKey().Text()
	writeLines(t, path("network.key"), key)
	settings := slices.Concat(quick, []string{`key_file = "network.key"`})
	p, other := add(t, f, fleet.Spec{Config: settings}), add(t, f, fleet.Spec{Config: settings})
	must(t, f.Start(ctx, p, other))

	writeLines(t, path(p.Name()+".toml"), readFileOf(t, f, p, ".toml"),
		fmt.Sprintf("seed = %q", other.Addr()), `api_token_file = "api.token"`, "queue_size = 500", "routing.cache = 5")
	writeLines(t, path("api.token"), token)
	writeLines(t, path("network.key"), key[1:])
	reload(ctx, t, f, p, "nothing has changed")
	must(t, fleet.Group{p}.Verify(ctx, fleet.Neighbours)) // alone still, and with no token

	writeLines(t, path("network.key"), key)
	reload(ctx, t, f, p, "settings=queue_size,routing.cache\n")
	trusted, err := client.New(p.API().String(), client.WithToken(token))
	must(t, err)
	stranger, err := client.New(p.API().String())
	must(t, err)
	defer stranger.Close()
	if _, err := stranger.Status(ctx); err == nil || !strings.Contains(err.Error(), "token") {
		t.Errorf("with no token: %v", err)
	}
	*p.Client() = *trusted
	must(t, fleet.Group{p, other}.Await(ctx, fleet.Neighbours, nil))
	if log := readFileOf(t, f, p, ".log"); strings.Contains(log, key[1:]) || strings.Contains(log, token) {
		t.Errorf("a secret is in the log:\n%s", log)
	}
}
