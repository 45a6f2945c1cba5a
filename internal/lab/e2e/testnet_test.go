//go:build unix

package e2e

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
)

var (
	defaultAPI       = config.Default().API
	suggestedCommand = regexp.MustCompile(`(?m)^  (\S.*)$`)
)

// The subtests take turns, because each testnet wants the default API port.
func TestTestnet(t *testing.T) {
	t.Parallel()
	t.Run("check", testCheck)
	t.Run("closed", testClosed)
	t.Run("cube", testCube)
	t.Run("commands need no flag", testCommandsNeedNoFlag)
	t.Run("kill -9 leaves no process", testKillLeavesNoProcess)
	t.Run("default API port busy", func(t *testing.T) {
		// If this fails, the port is busy anyway.
		if listener, err := net.Listen("tcp", defaultAPI); err == nil {
			t.Cleanup(func() { listener.Close() })
		}
		t.Run("check", func(t *testing.T) { t.Parallel(); testCheck(t) })
		t.Run("commands, healing and Ctrl-C", func(t *testing.T) { t.Parallel(); testSession(t) })
	})
}

func testCheck(t *testing.T) {
	began := time.Now()
	launch(patientContext(t), t, "--check").expectCleanExit(t, 8)
	t.Logf("8 nodes verified in %.1fs", time.Since(began).Seconds())
}

func testClosed(t *testing.T) {
	ctx := patientContext(t)
	l := launch(ctx, t, "--nodes", "2", "--closed")
	l.awaitProgress(ctx, t, "Ctrl-C")
	files, err := filepath.Glob(filepath.Join(l.tmp, "*", "node-1.toml"))
	if err != nil || len(files) != 1 {
		t.Fatalf("config files: %v, %v", files, err)
	}
	cfg, err := config.Load(files[0], nil)
	must(t, err)
	if keys, err := cfg.Keys(); err != nil || len(keys) != 1 {
		t.Errorf("the seed has keys %v, %v", keys, err)
	}
	must(t, l.ctrlC())
	l.expectCleanExit(t, 2)
}

func testCube(t *testing.T) {
	ctx := patientContext(t)
	l := launch(ctx, t, "--nodes", "10", "--cube")
	l.awaitProgress(ctx, t, "Ctrl-C")
	if !strings.Contains(l.read("stderr"), "cube put and get: right on 10") {
		t.Error("no record was verified")
	}
	pasteCommands(ctx, t, l, 5)
	must(t, l.ctrlC())
	l.expectCleanExit(t, 10)
}

func testCommandsNeedNoFlag(t *testing.T) {
	ctx := patientContext(t)
	wasFree := defaultAPIIsFree()
	l := launch(ctx, t, "--nodes", "1")
	l.awaitProgress(ctx, t, "Ctrl-C")
	if strings.Contains(l.read("stdout"), "--api") {
		if !wasFree || strings.Contains(l.read("stderr"), "is busy") && !defaultAPIIsFree() {
			t.Skipf("another program has %s", defaultAPI)
		}
		t.Fatalf("the commands have --api although %s is free", defaultAPI)
	}
	pasteCommands(ctx, t, l, 5)
	must(t, l.ctrlC())
	l.expectCleanExit(t, 1)
}

func testSession(t *testing.T) {
	ctx := patientContext(t)
	l := launch(ctx, t, "--nodes", "3")
	l.awaitProgress(ctx, t, "Ctrl-C")
	pasteCommands(ctx, t, l, 6) // the last one kills a node
	l.awaitProgress(ctx, t, "healed")
	must(t, l.ctrlC())
	l.expectCleanExit(t, 3)

	progress := l.read("stderr")
	if strings.Count(progress, "The end of its log") != 1 || !strings.Contains(progress, "node started") {
		t.Error("want the one killed node reported, with its log")
	}
}

func testKillLeavesNoProcess(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux signals a process when its parent dies")
	}
	ctx := patientContext(t)
	l := launch(ctx, t, "--nodes", "2")
	l.awaitProgress(ctx, t, "Ctrl-C")
	pids := l.pids(t, 2)
	must(t, l.cmd.Process.Kill())
	defer func() {
		if t.Failed() {
			for _, pid := range slices.DeleteFunc(pids, func(pid int) bool { return !alive(pid) }) {
				_ = syscall.Kill(pid, syscall.SIGKILL) // nothing else will end an orphan
			}
		}
	}()
	_ = l.cmd.Wait() // reports the kill
	eventually(ctx, t, "every node has ended", func() bool { return !slices.ContainsFunc(pids, alive) })
}

// pasteCommands runs each suggested command in a shell, in another directory.
func pasteCommands(ctx context.Context, t *testing.T, l *launcher, want int) {
	t.Helper()
	commands := suggestedCommand.FindAllStringSubmatch(l.read("stdout"), -1)
	if len(commands) != want {
		t.Fatalf("%d commands are suggested, want %d", len(commands), want)
	}
	for _, command := range commands {
		shell := exec.CommandContext(ctx, "sh", "-c", command[1])
		shell.Dir, shell.Env = t.TempDir(), []string{"PATH=" + os.Getenv("PATH")}
		if out, err := shell.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command[1], err, out)
		}
	}
}

func defaultAPIIsFree() bool {
	listener, err := net.Listen("tcp", defaultAPI)
	if err == nil {
		listener.Close()
	}
	return err == nil
}
