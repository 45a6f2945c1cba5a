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
const waitLimit = 2 * time.Minute

// binary is the enecuum-chord under test.
var binary string

func TestMain(m *testing.M) {
	// These tests mostly wait, so the number of cores need not limit them.
	// A -parallel on the command line is parsed later, and wins.
	err := flag.Set("test.parallel", "8")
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
	if out, err := exec.Command("go", "build", "-o", binary, "../../../cmd/enecuum-chord").CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	// The nodes inherit this, and so keep out of the real user's directory.
	if err := os.Setenv(userdir.Variable, filepath.Join(dir, "state")); err != nil {
		return err
	}
	m.Run() // the testing package exits with its result once TestMain returns
	return nil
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
