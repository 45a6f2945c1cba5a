//go:build unix

package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

// waitLimit bounds a whole test. Only a broken product comes near it.
var waitLimit = 2 * time.Minute

// binary is the enecuum-chord under test.
var binary string

func TestMain(m *testing.M) {
	// These tests mostly wait, so the number of cores need not limit them.
	// A -parallel on the command line is parsed later, and wins.
	parallel := "8"
	if withRaceDetector() { // the nodes are then several times slower, and would starve each other
		parallel = "4"
		waitLimit *= 3
	}
	err := flag.Set("test.parallel", parallel)
	if err == nil {
		err = buildAndRun(m)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "enecuum-chord-e2e-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	binary = filepath.Join(dir, "enecuum-chord")
	// Without its debugging information the binary links in half the time.
	build := exec.Command("go", "build", "-ldflags=-w", fmt.Sprint("-race=", withRaceDetector()), "-o", binary, "../../../cmd/enecuum-chord")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	// The nodes inherit this, and so keep out of the real user's directory.
	if err := os.Setenv(userdir.Variable, filepath.Join(dir, "state")); err != nil {
		return err
	}
	// The testing package exits with the result of Run, once TestMain returns.
	return failOnRaces(func() { m.Run() })
}

func patientContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// skipUnlessCI skips a test that this machine cannot run. CI must run them all, so there it fails.
func skipUnlessCI(t *testing.T, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// eventually polls until condition holds.
func eventually(ctx context.Context, t *testing.T, what string, condition func() bool) {
	t.Helper()
	for !condition() {
		select {
		case <-ctx.Done():
			t.Fatalf("gave up waiting until %s", what)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func newFleet(t *testing.T) *fleet.Fleet {
	t.Helper()
	f, err := fleet.New(binary)
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return f
}

func add(t *testing.T, f *fleet.Fleet, spec fleet.Spec) *fleet.Process {
	t.Helper()
	p, err := f.Add(spec)
	must(t, err)
	return p
}
