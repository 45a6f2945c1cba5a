//go:build unix

package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

var ringRow = regexp.MustCompile(`(?m)^node-\d+ .* (\d+)$`)

// A terminal is where a user types: it has a TMPDIR and a HOME of its own, and perhaps a network too.
type terminal struct {
	tmp    string
	home   string
	prefix []string
}

// newTerminal makes a TMPDIR that is too long for a socket's address, and needs quoting.
func newTerminal(t *testing.T, prefix ...string) terminal {
	tmp := filepath.Join(t.TempDir(), strings.Repeat("long ", 20)+"tmp")
	must(t, os.Mkdir(tmp, 0o700))
	return terminal{tmp: tmp, home: t.TempDir(), prefix: prefix}
}

func (s terminal) command(ctx context.Context, argv ...string) *exec.Cmd {
	argv = slices.Concat(s.prefix, argv)
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir = "/"
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "TMPDIR=" + s.tmp, "HOME=" + s.home, raceOptions()}
	return cmd
}

// expect runs the program with the words of line, then more. It checks the exit code, and that the output matches want.
func (s terminal) expect(ctx context.Context, t *testing.T, code int, want, line string, more ...string) string {
	t.Helper()
	cmd := s.command(ctx, slices.Concat([]string{binary}, strings.Fields(line), more)...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code || !regexp.MustCompile(want).Match(out) {
		t.Fatalf("%s: %v, want exit code %d and %q:\n%s", line, err, code, want, out)
	}
	return string(out)
}

// A launcher is one run of `enecuum-chord testnet`, leading its own process
// group as it would under a shell.
type launcher struct {
	terminal
	cmd     *exec.Cmd
	outputs string // holds the files stdout and stderr
	heard   int    // how much of stderr awaitProgress has passed
}

func (s terminal) launch(ctx context.Context, t *testing.T, args ...string) *launcher {
	t.Helper()
	l := &launcher{terminal: s, cmd: s.command(ctx, append([]string{binary, "testnet"}, args...)...), outputs: t.TempDir()}
	// A node that inherited this port would refuse to start.
	l.cmd.Env = append(l.cmd.Env, "ENECUUM_CHORD_PORT=inherited")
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

// awaitProgress waits for a match of pattern after the last one, and returns it with its groups.
func (l *launcher) awaitProgress(ctx context.Context, t *testing.T, pattern string) (match []string) {
	t.Helper()
	want := regexp.MustCompile(pattern)
	eventually(ctx, t, "the testnet says "+pattern, func() bool {
		news := l.read("stderr")[l.heard:]
		match = want.FindStringSubmatch(news)
		if match != nil {
			l.heard += want.FindStringIndex(news)[1]
		}
		return match != nil
	})
	return match
}

// awaitReady returns the testnet's directory.
func (l *launcher) awaitReady(ctx context.Context, t *testing.T) string {
	t.Helper()
	return l.awaitProgress(ctx, t, `logs are in (.*)\. Press Ctrl-C`)[1]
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
