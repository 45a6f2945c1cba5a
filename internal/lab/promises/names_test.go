//go:build unix

package promises

import (
	"context"
	"path/filepath"
	"testing"
)

const module = "github.com/enecuum-chord/enecuum-chord"

func TestExportedGoNamesStayCompatible(t *testing.T) {
	forEachRelease(t, func(_ context.Context, t *testing.T, release, tree build) {
		exported := filepath.Join(t.TempDir(), "exported")
		_, err := tool(release.source, "apidiff", "-m", "-w", exported, module)
		must(t, err)
		// apidiff leaves the internal packages out, and exits with 0 whatever it finds.
		changes, err := tool(tree.source, "apidiff", "-m", "-incompatible", exported, module)
		must(t, err)
		if changes != "" {
			t.Errorf("incompatible changes since the release:\n%s", changes)
		}
	})
}
