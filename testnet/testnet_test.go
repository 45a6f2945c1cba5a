//go:build unix

package testnet

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// script writes a shell script at a path that needs quoting.
func script(t *testing.T, body string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "it's a $program")
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestRunExplainsAFailure(t *testing.T) {
	crasher := script(t, "echo last words; exit 3")
	for want, options := range map[string]Options{
		"nodes, not 0":     {Binary: crasher},
		"nodes, not 1025":  {Binary: crasher, Nodes: 1025},
		"or more, not 9":   {Binary: crasher, Nodes: 9, Cube: true},
		"loopback address": {Binary: crasher, Nodes: 1, IP: netip.IPv4Unspecified()},
		"nodes' binary":    {Binary: crasher + " is missing", Nodes: 1},
		"(exit status 3). The end of its log:\n    last words": {Binary: crasher, Nodes: 2},
	} {
		if err := Run(t.Context(), options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStoppingEarlyFailsOnlyACheck(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	options := Options{Nodes: 1, Binary: script(t, "exec sleep 60")}
	if err := Run(ctx, options); err != nil {
		t.Errorf("without Check: %v", err)
	}
	options.Check = true
	if err := Run(ctx, options); !errors.Is(err, context.Canceled) {
		t.Errorf("with Check: got %v, want a cancellation", err)
	}
}

func TestShellCommandRunsTheBinaryFromAnywhere(t *testing.T) {
	binary := script(t, "echo ran")
	t.Chdir(filepath.Dir(binary))
	shell := exec.Command("sh", "-c", shellCommand("./"+filepath.Base(binary)))
	shell.Dir = t.TempDir()
	if out, err := shell.CombinedOutput(); err != nil || string(out) != "ran\n" {
		t.Errorf("%v printed %q: %v", shell, out, err)
	}
}

func TestScriptSaysThatGoIsMissing(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip(err)
	}
	run := exec.Command(bash, "run.sh")
	run.Env = []string{"PATH=" + t.TempDir()}
	if out, err := run.CombinedOutput(); err == nil || !strings.HasPrefix(string(out), "testnet: Go is needed") {
		t.Errorf("printed %q: %v", out, err)
	}
}
