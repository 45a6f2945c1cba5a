//go:build unix

package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

var ringRow = regexp.MustCompile(`(?m)^node-\d+ .* (\d+)$`)

// A launcher is one run of `enecuum-chord testnet`, leading its own process
// group as it would under a shell.
type launcher struct {
	cmd     *exec.Cmd
	tmp     string // its TMPDIR
	outputs string // holds the files stdout and stderr
}

func launch(ctx context.Context, t *testing.T, args ...string) *launcher {
	t.Helper()
	l := &launcher{
		cmd:     exec.CommandContext(ctx, binary, append([]string{"testnet"}, args...)...),
		tmp:     t.TempDir(),
		outputs: t.TempDir(),
	}
	// A node that inherited this port would refuse to start.
	l.cmd.Env = append(os.Environ(), "TMPDIR="+l.tmp, "ENECUUM_CHORD_API=", "ENECUUM_CHORD_PORT=inherited")
	l.cmd.Stdout, l.cmd.Stderr = l.create(t, "stdout"), l.create(t, "stderr")
	l.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	l.cmd.Cancel = l.ctrlC
	l.cmd.WaitDelay = waitLimit
	must(t, l.cmd.Start())
	t.Cleanup(func() {
		if l.cmd.ProcessState == nil {
			_ = l.ctrlC() // the test has failed already
			_ = l.cmd.Wait()
		}
		if t.Failed() {
			t.Logf("stdout:\n%s\nstderr:\n%s", l.read("stdout"), l.read("stderr"))
		}
	})
	return l
}

func (l *launcher) create(t *testing.T, stream string) *os.File {
	file, err := os.Create(filepath.Join(l.outputs, stream))
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func (l *launcher) read(stream string) string {
	text, _ := os.ReadFile(filepath.Join(l.outputs, stream)) // unreadable counts as empty
	return string(text)
}

// ctrlC signals the whole group, as a terminal does.
func (l *launcher) ctrlC() error { return syscall.Kill(-l.cmd.Process.Pid, syscall.SIGINT) }

func (l *launcher) awaitProgress(ctx context.Context, t *testing.T, text string) {
	t.Helper()
	eventually(ctx, t, "the testnet says "+text, func() bool { return strings.Contains(l.read("stderr"), text) })
}

// pids returns the process ids in the printed ring, which must have want nodes.
func (l *launcher) pids(t *testing.T, want int) (pids []int) {
	t.Helper()
	for _, row := range ringRow.FindAllStringSubmatch(l.read("stdout"), -1) {
		pid, err := strconv.Atoi(row[1])
		must(t, err)
		pids = append(pids, pid)
	}
	if len(pids) != want {
		t.Fatalf("the ring lists %d nodes, want %d", len(pids), want)
	}
	return pids
}

// expectCleanExit waits for exit code 0, with no node and no file left.
func (l *launcher) expectCleanExit(t *testing.T, nodes int) {
	t.Helper()
	must(t, l.cmd.Wait())
	for _, pid := range l.pids(t, nodes) {
		if alive(pid) {
			t.Errorf("process %d is left behind", pid)
		}
	}
	if left, err := os.ReadDir(l.tmp); err != nil || len(left) > 0 {
		t.Errorf("files left behind: %v, %v", left, err)
	}
}

// alive counts a zombie as dead: a container may have no init to reap an orphan.
func alive(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // absent outside Linux
	return syscall.Kill(pid, 0) == nil && !strings.Contains(string(stat), ") Z ")
}
