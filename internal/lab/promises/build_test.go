//go:build unix

package promises

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A build is one version of the project.
type build struct {
	name   string
	source string // the module's root
	binary string
}

// buildAll builds the working tree and every release into dir.
func buildAll(dir string) (tree build, released []build, err error) {
	root, err := filepath.Abs("../../..")
	if err != nil {
		return tree, nil, err
	}
	tree = build{name: "the working tree", source: root, binary: filepath.Join(dir, "enecuum-chord")}
	for _, commit := range releases {
		source := filepath.Join(dir, commit)
		release := build{name: commit[:7], source: source, binary: filepath.Join(source, "enecuum-chord")}
		if err := extract(root, commit, source); err != nil {
			return tree, nil, fmt.Errorf("the release must be in this clone's history: %w", err)
		}
		if err := release.compile(); err != nil {
			return tree, nil, err
		}
		released = append(released, release)
	}
	return tree, released, tree.compile()
}

func extract(repository, commit, dir string) error {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	if _, err := tool(repository, "git", "archive", "--output", dir+".tar", commit); err != nil {
		return err
	}
	_, err := tool(dir, "tar", "-xf", dir+".tar")
	return err
}

func (b build) compile() error {
	_, err := tool(b.source, "go", "build", "-buildvcs=false", "-o", b.binary, "./cmd/enecuum-chord")
	return err
}

// tool returns the standard output of a program that runs in dir.
func tool(dir, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return string(out), nil
}

// An outcome is what a command left behind.
type outcome struct {
	stdout, stderr string
	exitCode       int
}

// run runs the binary with no variables but the given ones. Each run has a time limit of its own:
// some tests make hundreds, which on a busy machine outlast the limit of ctx.
func (b build) run(ctx context.Context, t *testing.T, variables []string, args ...string) outcome {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), waitLimit)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, b.binary, args...)
	cmd.Dir, cmd.Env = filepath.Dir(b.binary), append([]string{}, variables...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || !exit.Exited()) {
		t.Fatalf("%s, %q: %v\n%s", b.name, args, err, &stderr)
	}
	return outcome{stdout: stdout.String(), stderr: stderr.String(), exitCode: cmd.ProcessState.ExitCode()}
}

// output returns the standard output of a command that must succeed.
func (b build) output(ctx context.Context, t *testing.T, args ...string) string {
	t.Helper()
	result := b.run(ctx, t, nil, args...)
	if result.exitCode != 0 {
		t.Fatalf("%s, %q: exit %d\n%s", b.name, args, result.exitCode, result.stderr)
	}
	return result.stdout
}

// writeFile returns the path of a new file that only its owner may read.
func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
