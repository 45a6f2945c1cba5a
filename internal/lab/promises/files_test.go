//go:build unix

package promises

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// Both nodes are in every write's quorum, so each directory has all the keys. Each is opened
// while the other node is down, so that no repair can make up for a loss.
func TestDataDirectoryOpensWhole(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		// The huge value overflows so small a cache, and the directory gets a table beside its log.
		const huge = 6 << 20
		r, written := startRing(ctx, t, release, 2, append(slices.Clone(withCube), `store.cache = "8MiB"`)), newContents()
		r.await(ctx, t, fleet.Cube)
		written.put(ctx, t, r[0], "huge", huge, 0)
		written.fill(ctx, t, r[0])
		for i := range 4 {
			written.fillCube(ctx, t, r[0], fmt.Sprint("record ", i))
		}
		var before []facts
		for _, m := range r {
			awaitCount(ctx, t, m, written)
			before = append(before, storeFacts(ctx, t, release, m))
		}
		r.kill(t)

		for i, m := range r {
			m.restart(ctx, t, tree, nil)
			requireKept(t, before[i], storeFacts(ctx, t, tree, m))
			awaitCount(ctx, t, m, written)
			r[i : i+1].kill(t)
		}
		r[0].restart(ctx, t, tree, nil)
		r[1].restart(ctx, t, tree, r[:1])
		r.await(ctx, t, fleet.All(settled, fleet.Cube))
		for _, m := range r {
			written.requireServed(ctx, t, m)
		}
	})
}

func TestExportImportsWhole(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		from, to, written := startRing(ctx, t, release, 1, steady)[0], startRing(ctx, t, tree, 1, steady)[0], newContents()
		written.fill(ctx, t, from)
		export := release.output(ctx, t, "export", "--api", from.API().String())
		tree.output(ctx, t, "import", "--api", to.API().String(), writeFile(t, "export.jsonl", export))
		written.requireServed(ctx, t, to)

		promised := readExport(t, export)
		actual := readExport(t, tree.output(ctx, t, "export", "--api", to.API().String()))
		if len(promised) != len(written.values) {
			t.Fatalf("the release exports %d of %d keys", len(promised), len(written.values))
		}
		for key, want := range promised {
			// A lifetime travels as the time left, so an import moves its end by the time that it took.
			if got := actual[key]; got.String() != want.String() || got.Expires.Sub(want.Expires).Abs() > waitLimit {
				t.Errorf("%q was %s until %v, and is imported as %s until %v", key, want, want.Expires, got, got.Expires)
			}
		}
	})
}

// The node has no seed, and sockets stand in for its peers: only the file can lead it to each.
func TestPeerFileOpensWhole(t *testing.T) {
	forEachRelease(t, func(ctx context.Context, t *testing.T, release, tree build) {
		r := startRing(ctx, t, release, 4, append(slices.Clone(steady), `timeouts.join = "1s"`, `timeouts.merge = "200ms"`))
		self, peers := r[0], r[1:]
		eventually(ctx, t, func() error {
			text, err := os.ReadFile(filepath.Join(self.dataDir, "peers.txt"))
			for _, peer := range peers {
				if err == nil && !slices.Contains(strings.Fields(string(text)), peer.String()) {
					err = fmt.Errorf("the release has not saved %s", peer)
				}
			}
			return err
		})
		r.kill(t)

		var sockets []*net.UDPConn
		for _, peer := range peers {
			sockets = append(sockets, listenUDP(ctx, t, peer.Addr().Endpoint))
		}
		self.restart(ctx, t, tree, nil)
		for _, socket := range sockets {
			if _, err := receive(socket); err != nil {
				t.Fatalf("the node never turned to a saved peer: %v. The end of its log:\n%s", err, self.LogTail())
			}
		}
	})
}

// An entry is a line of an export that has a key.
type entry struct {
	Key     *[]byte   `json:"key"`
	Value   []byte    `json:"value"`
	Version string    `json:"version"`
	Expires time.Time `json:"expires"`
	Deleted bool      `json:"deleted"`
	Corrupt bool      `json:"corrupt"`
}

// String gives all but the key and the time of expiry.
func (e entry) String() string {
	return fmt.Sprintf("%d bytes (SHA-256 %.8x), version %s, deleted %t, corrupt %t",
		len(e.Value), sha256.Sum256(e.Value), e.Version, e.Deleted, e.Corrupt)
}

func readExport(t *testing.T, export string) map[string]entry {
	entries := map[string]entry{}
	for line := range strings.Lines(export) {
		var e entry
		must(t, json.Unmarshal([]byte(line), &e))
		if e.Key != nil {
			entries[string(*e.Key)] = e
		}
	}
	return entries
}

// storeFacts states the copies that a node has.
func storeFacts(ctx context.Context, t *testing.T, b build, m *member) facts {
	found := facts{}
	for key, e := range readExport(t, b.output(ctx, t, "export", "--api", m.API().String())) {
		found.add(fmt.Sprintf("%q is %s until %v", key, e, e.Expires))
	}
	return found
}

// awaitCount waits, since a status has old figures while the disk is slow.
func awaitCount(ctx context.Context, t *testing.T, m *member, written contents) {
	live := slices.DeleteFunc(slices.Collect(maps.Values(written.values)), func(value []byte) bool { return value == nil })
	eventually(ctx, t, func() error {
		status, err := m.Client().Status(ctx)
		if err == nil && int(status.Store.Keys) != len(live) {
			return fmt.Errorf("%s counts %d of %d keys", m, status.Store.Keys, len(live))
		}
		return err
	})
}
