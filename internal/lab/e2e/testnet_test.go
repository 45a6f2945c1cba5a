//go:build unix

package e2e

import (
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"
)

// These run on the host's own network, so they are brief and take turns: each takes the default ports if it can.
func TestTestnet(t *testing.T) {
	t.Parallel()
	t.Run("check", testCheck)
	t.Run("kill -9 leaves no process, and nothing that misleads", testKillLeavesNoProcess)
}

func testCheck(t *testing.T) {
	began := time.Now()
	newTerminal(t).launch(patientContext(t), t, "--nodes", "5", "--check").expectCleanExit(t, 5)
	t.Logf("5 nodes verified in %.1fs", time.Since(began).Seconds())
}

func testKillLeavesNoProcess(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux signals a process when its parent dies")
	}
	ctx := patientContext(t)
	l := newTerminal(t).launch(ctx, t, "--nodes", "2")
	dir := l.awaitReady(ctx, t)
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

	l.expect(ctx, t, 1, "no testnet is running", "testnet list")
	l.expect(ctx, t, 1, "no testnet of yours is running in", "testnet list --dir", dir)
	next := l.launch(ctx, t, "--nodes", "1")
	next.awaitReady(ctx, t)
	l.expect(ctx, t, 0, `node-1 +running`, "testnet list")
}
