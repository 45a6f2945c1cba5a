//go:build unix

package promises

import (
	"context"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"
)

const (
	// waitLimit bounds one command, or all the waits of a test. Only a broken promise comes near it.
	waitLimit = 2 * time.Minute
	pollGap   = 50 * time.Millisecond
)

var requested = flag.Bool("promises", false, "check the working tree against the releases, as CI does")

// The builds under test. They exist only if the tests are wanted.
var (
	workingTree   build
	releaseBuilds []build
)

func wanted() bool { return *requested || os.Getenv("CI") == "true" }

func TestMain(m *testing.M) {
	flag.Parse()
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "enecuum-chord-promises-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	// Listing the tests, as the search for fuzz targets does, needs no binary.
	if wanted() && flag.Lookup("test.list").Value.String() == "" {
		workingTree, releaseBuilds, err = buildAll(dir)
		if err != nil {
			return err
		}
	}
	m.Run() // the testing package exits with its result once TestMain returns
	return nil
}

// forEachRelease runs check as a subtest for each release, or skips if the tests are not wanted.
func forEachRelease(t *testing.T, check func(ctx context.Context, t *testing.T, release, tree build)) {
	if !wanted() {
		t.Skip("this test is slow and needs git history; ask for it with -promises")
	}
	t.Parallel()
	for _, release := range releaseBuilds {
		t.Run(release.name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
			defer cancel()
			check(ctx, t, release, workingTree)
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually polls until fault returns nil, and fails with the last fault that came in time.
func eventually(ctx context.Context, t *testing.T, fault func() error) {
	t.Helper()
	for err := fault(); err != nil; {
		select {
		case <-ctx.Done():
			t.Fatalf("gave up waiting: %v", err)
		case <-time.After(pollGap):
		}
		if next := fault(); next == nil || ctx.Err() == nil {
			err = next
		}
	}
}
