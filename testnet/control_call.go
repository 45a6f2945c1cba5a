package testnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// Find returns the directories of this user's running testnets in [os.TempDir], in order of name.
func Find(ctx context.Context) (dirs []string, err error) {
	entries, err := os.ReadDir(os.TempDir())
	if err != nil {
		return nil, fmt.Errorf("cannot look for a testnet: %w", err)
	}
	for _, entry := range entries {
		dir := filepath.Join(os.TempDir(), entry.Name())
		if entry.IsDir() && strings.HasPrefix(entry.Name(), fleet.DirPrefix) && Running(ctx, dir) {
			dirs = append(dirs, dir)
		}
	}
	return dirs, nil
}

// Running reports whether a testnet of this user listens in dir. One that was killed does not.
func Running(ctx context.Context, dir string) bool {
	conn, err := dial(ctx, dir)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// Call has the testnet in dir carry out a request.
func Call(ctx context.Context, dir string, request Request) (Reply, error) {
	return call(ctx, dir, request, transferTime)
}

// call takes the testnet for suspended if it has not greeted within greetingWait.
func call(ctx context.Context, dir string, request Request, greetingWait time.Duration) (Reply, error) {
	conn, err := dial(ctx, dir)
	if err != nil {
		return Reply{}, fmt.Errorf("no testnet of yours is running in %s", dir)
	}
	defer conn.Close()
	stopWatching := context.AfterFunc(ctx, func() { conn.Close() })
	defer stopWatching()

	result, err := exchange(conn, request, greetingWait)
	switch {
	case err == nil && result.Error != "":
		return Reply{}, errors.New(result.Error)
	case err == nil:
		return result.Reply, nil
	case ctx.Err() != nil:
		return Reply{}, context.Cause(ctx)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return Reply{}, fmt.Errorf("the testnet in %s does not answer; if Ctrl-Z has suspended it, run fg in its terminal", dir)
	default:
		return Reply{}, fmt.Errorf("the testnet in %s ended before it answered", dir)
	}
}

// exchange is the command's side of a connection.
func exchange(conn net.Conn, request Request, greetingWait time.Duration) (result outcome, err error) {
	if err := receive(conn, &greeting{}, maxReplyBytes, greetingWait); err != nil {
		return outcome{}, err
	}
	if err := send(conn, request); err != nil {
		return outcome{}, err
	}
	err = receive(conn, &result, maxReplyBytes, workTime+transferTime)
	return result, err
}
