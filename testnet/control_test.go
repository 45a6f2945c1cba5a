//go:build unix

package testnet

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func privateDir(t *testing.T) string {
	t.Setenv("TMPDIR", t.TempDir())
	dir, err := os.MkdirTemp("", fleet.DirPrefix)
	must(t, err)
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnlyAPrivateDirectoryIsTrusted(t *testing.T) {
	dir := privateDir(t)
	stop, err := serve(t.Context(), dir, func(context.Context, Request) (Reply, error) { return Reply{}, nil })
	must(t, err)
	defer stop()
	expect := func(what string, want int) {
		t.Helper()
		if dirs, err := Find(t.Context()); err != nil || len(dirs) != want {
			t.Errorf("%s: found %q, %v", what, dirs, err)
		}
	}
	expect("private", 1)
	must(t, os.Chmod(dir, 0o755))
	expect("open to others", 0)
	if os.Geteuid() == 0 {
		must(t, os.Chmod(dir, 0o700))
		must(t, os.Chown(dir, 1, 1))
		expect("another user's", 0)
	}
}

func TestStopEndsARequestInHand(t *testing.T) {
	dir, begun := privateDir(t), make(chan struct{})
	stop, err := serve(t.Context(), dir, func(ctx context.Context, _ Request) (Reply, error) {
		close(begun)
		<-ctx.Done()
		return Reply{}, ctx.Err()
	})
	must(t, err)
	go func() {
		<-begun
		stop()
	}()
	if _, err := Call(t.Context(), dir, Request{Verb: Add}); err == nil || !strings.Contains(err.Error(), "ended before it answered") {
		t.Errorf("got %v", err)
	}
}

func TestASuspendedTestnetIsSentNothing(t *testing.T) {
	dir := privateDir(t)
	listener, err := listen(dir)
	must(t, err)
	defer listener.Close()
	wait := long.Pick(transferTime/50, transferTime)
	if _, err := call(t.Context(), dir, Request{Verb: Kill, Node: "1"}, wait); err == nil || !strings.Contains(err.Error(), "does not answer") {
		t.Errorf("got %v", err)
	}
	conn, err := listener.Accept()
	must(t, err)
	defer conn.Close()
	if waiting, err := io.ReadAll(conn); err != nil || len(waiting) > 0 {
		t.Errorf("once resumed it would read %q, %v", waiting, err)
	}
}
