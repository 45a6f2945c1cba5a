package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
)

var (
	shellBlock    = regexp.MustCompile("(?s)```sh\n(.*?)```")
	printsComment = regexp.MustCompile(`(?m)^(.*?) +# prints: (.*)$`)
)

// The commands are the tutorial's own. The first block is its first terminal, and the rest are one shell.
// A line that ends in "# prints: TEXT" must print that. The second round finds what the first has left.
func TestTheTutorial(t *testing.T) {
	long.Only(t)
	t.Parallel()
	term := newTerminal(t, netlab.New(t).AddHost().Prefix()...)
	for range 2 {
		followTutorial(t, term)
	}
}

func followTutorial(t *testing.T, term terminal) {
	text, err := os.ReadFile("../../../docs/tutorial.md")
	must(t, err)
	blocks := shellBlock.FindAllStringSubmatch(string(text), -1)
	ctx, cancel := context.WithTimeout(t.Context(), 3*waitLimit) // it builds twice
	defer cancel()
	settings, err := exec.Command("go", "env", "GOCACHE", "GOMODCACHE", "GOFLAGS", "GOMOD").Output()
	must(t, err)
	values := strings.Split(string(settings), "\n")
	// Nothing can be fetched in the namespace, and building the binary under test has fetched all.
	// Without cgo, the build finds its packages in the cache that CI has filled.
	fromTheRoot := fmt.Sprintf("set -e; export GOPROXY=off CGO_ENABLED=0 GOCACHE=%q GOMODCACHE=%q GOFLAGS=%q; cd %q\n",
		values[0], values[1], values[2], filepath.Dir(values[3]))

	testnet, output := term.background(ctx, t, "bash", "-c", fromTheRoot+"exec "+blocks[0][1])
	defer func() {
		if printed, _ := os.ReadFile(output); t.Failed() {
			t.Logf("the first terminal:\n%s", printed)
		}
	}()
	eventually(ctx, t, "the testnet is up", func() bool {
		printed, _ := os.ReadFile(output)
		return bytes.Contains(printed, []byte("Ctrl-C"))
	})
	script := fromTheRoot + `trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
prints() { echo "$2"; [[ $2 == *"$1"* ]] || { echo "that lacks: $1"; exit 1; }; }
`
	for _, block := range blocks[1:] {
		script += printsComment.ReplaceAllString(block[1], `out=$$($1); prints '$2' "$$out"`)
	}
	second := term.command(ctx, "bash", "-c", script)
	second.WaitDelay = time.Second
	if out, err := second.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("broadcast:news 127.0.0.1:7730 block 17")) {
		t.Errorf("%v\n%s", err, out)
	}
	must(t, errors.Join(testnet.Process.Signal(os.Interrupt), testnet.Wait()))
}
