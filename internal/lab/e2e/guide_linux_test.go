package e2e

import (
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

// guide is what is left to read of docs/deployment.md.
type guide struct {
	t    *testing.T
	text string
}

func openGuide(t *testing.T) *guide {
	t.Helper()
	text, err := os.ReadFile("../../../docs/deployment.md")
	must(t, err)
	return &guide{t: t, text: string(text)}
}

// readUntil returns the text before a heading.
func (g *guide) readUntil(heading string) string {
	g.t.Helper()
	before, after, found := strings.Cut(g.text, "\n## "+heading+"\n")
	if !found {
		g.t.Fatalf("the guide has no heading %q here", heading)
	}
	g.text = after
	return before
}

// The commands are the guide's own, with the default timeouts. Only dpkg, scp and systemctl are
// stand-ins; the last runs the unit's ExecStart and ExecReload lines. The second round starts
// from the hosts as the first has left them.
func TestTheDeploymentGuide(t *testing.T) {
	long.Only(t)
	t.Parallel()
	lab, homes := netlab.New(t), t.TempDir()
	hosts := map[string]*host{}
	for _, name := range []string{"seed1", "seed2", "peer1", "peer2", "router"} {
		hosts[name] = bootHost(t, lab.AddHost(), filepath.Join(homes, name))
	}
	hosts["peer3"] = bootHost(t, lab.AddHostBehind(hosts["router"].Host), filepath.Join(homes, "peer3"))
	for range 2 {
		followDeploymentGuide(t, hosts)
	}

	// A reload fails, and says so, if the service cannot read its key or other users can.
	ctx := patientContext(t)
	hosts["seed1"].run(ctx, "chown root /etc/enecuum-chord/network.key; ! systemctl reload enecuum-chord")
	hosts["seed2"].run(ctx, "chmod 644 /etc/enecuum-chord/network.key; ! systemctl reload enecuum-chord")
}

func followDeploymentGuide(t *testing.T, hosts map[string]*host) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*waitLimit) // it restarts every node, with the default timeouts
	defer cancel()
	g := openGuide(t)
	nodes := []*host{hosts["seed1"], hosts["seed2"], hosts["peer1"], hosts["peer2"], hosts["peer3"]}

	followUntil := func(heading string) {
		t.Helper()
		began := time.Now()
		for _, block := range shellBlock.FindAllStringSubmatch(g.readUntil(heading), -1) {
			first, _, _ := strings.Cut(block[1], "\n")
			for name := range strings.SplitSeq(strings.TrimPrefix(first, "# on "), " ") {
				if hosts[name] == nil {
					t.Fatalf("a block begins with %q, and not with '# on' and its hosts", first)
				}
				hosts[name].run(ctx, block[1])
			}
		}
		t.Logf("%.1f s until %q", time.Since(began).Seconds(), heading)
	}

	followUntil("A host is lost")
	var clients []*client.Client
	for _, h := range nodes {
		clients = append(clients, h.client)
	}
	load := &storeRing{t: t, ctx: ctx, acknowledged: map[string]bool{}}
	stop := load.writeThrough(clients, 100*time.Millisecond) // it goes on for minutes

	lost := hosts["seed1"]
	lost.run(ctx, "systemctl kill --signal=KILL enecuum-chord; ip link set eth0 down")
	followUntil("The host is back")
	lost.run(ctx, "ip link set eth0 up; systemctl start enecuum-chord")
	followUntil("Rolling restart or upgrade")

	load.mu.Lock()
	before := len(load.acknowledged)
	load.mu.Unlock()
	followUntil("Troubleshooting")
	stop()
	during := len(load.acknowledged) - before
	t.Logf("%d writes were acknowledged, %d of them during the rolling restart", before+during, during)
	if during == 0 {
		t.Error("the rolling restart had no load")
	}

	const readers = 20
	keys := slices.Sorted(maps.Keys(load.acknowledged))
	var reading sync.WaitGroup
	for reader := range readers {
		reading.Go(func() {
			for i := reader; i < len(keys); i += readers {
				if value, err := clients[reader%len(clients)].Get(ctx, []byte(keys[i])); err != nil || string(value) != keys[i] {
					t.Errorf("get %s = %q, %v", keys[i], value, err)
					return
				}
			}
		})
	}
	reading.Wait()
	for _, h := range nodes {
		h.run(ctx, "test -d /var/lib/enecuum-chord/store")
		for _, want := range []string{"msg=reloaded", `msg="node stopped"`} {
			if !strings.Contains(h.journal(), want) {
				t.Errorf("%s never logged %s", h.Addr, want)
			}
		}
		h.run(ctx, "enecuum-chord check-config /etc/enecuum-chord/node.toml | grep 'open = false'")
	}
}

func TestTroubleshootingQuotesRealLogLines(t *testing.T) {
	var source strings.Builder
	for _, dir := range []string{"../../../node", "../../../config", "../../daemon", "../../driver", "../../storage", "../../secretfile", "../../network"} {
		must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
				return err
			}
			text, err := os.ReadFile(path)
			source.Write(text)
			return err
		}))
	}
	g := openGuide(t)
	g.readUntil("Troubleshooting")
	cells := regexp.MustCompile("(?m)^\\| `[^|]+").FindAllString(g.text, -1)
	if len(cells) == 0 {
		t.Fatal("the table is gone")
	}
	for _, quote := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(strings.Join(cells, ""), -1) {
		if !strings.Contains(source.String(), quote[1]) {
			t.Errorf("the program never says %q", quote[1])
		}
	}
}
