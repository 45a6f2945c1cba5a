package containertest

import (
	"bytes"
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	root = "../../"
	// commandLimit allows for a build with an empty cache on a busy host.
	commandLimit = 8 * time.Minute
	// waitLimit bounds the wait for one condition. Only a fault comes near it.
	waitLimit = 2 * time.Minute
	pollGap   = 500 * time.Millisecond
)

var requested = flag.Bool("containers", false, "run the image under Compose and the .deb under systemd; needs root and Docker")

// begin skips the test unless it is wanted, and returns a name for what it makes in Docker.
func begin(t *testing.T) string {
	t.Helper()
	if !*requested {
		t.Skip("this test is slow and needs Docker; ask for it with -containers")
	}
	t.Parallel()
	return "chordtest" + strings.ToLower(rand.Text()[:10])
}

// execute returns a command's trimmed stdout. It outlives the test's context, so cleanups can use it.
func execute(env []string, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commandLimit)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), env...), &stdout, &stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	err := cmd.Run()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, &stdout, &stderr)
	}
	return strings.TrimSpace(stdout.String()), err
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := execute(nil, program, args...)
	must(t, err)
	return out
}

// removeAtEnd runs a command of docker when the test ends.
func removeAtEnd(t *testing.T, args ...string) {
	t.Cleanup(func() {
		if _, err := execute(nil, "docker", args...); err != nil {
			t.Errorf("cleaning up: %v", err)
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually polls until fault returns nil, and fails with the last fault.
func eventually(t *testing.T, fault func() error) {
	t.Helper()
	deadline := time.Now().Add(waitLimit)
	for err := fault(); err != nil; err = fault() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(pollGap)
	}
}
