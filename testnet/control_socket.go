package testnet

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

const (
	socketName = "control.sock"
	// maxSocketPath is the limit on macOS, the lowest of any system.
	maxSocketPath = 103
)

// listen makes the control socket in dir.
func listen(dir string) (net.Listener, error) {
	path, done, err := socketPath(dir)
	if err != nil {
		return nil, err
	}
	defer done()
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: path})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false) // path may go through a link that done removes
	return listener, nil
}

// dial connects to the control socket in dir. It trusts only a private directory,
// since anyone can make one of the right name in /tmp.
func dial(ctx context.Context, dir string) (net.Conn, error) {
	info, err := os.Stat(dir)
	if err != nil {
		return nil, err
	}
	if !isPrivate(info) {
		return nil, fmt.Errorf("%s is not private to this user", dir)
	}
	path, done, err := socketPath(dir)
	if err != nil {
		return nil, err
	}
	defer done()
	return (&net.Dialer{Timeout: transferTime}).DialContext(ctx, "unix", path)
}

// socketPath returns a path to the socket in dir that is short enough for a socket's address,
// and is valid until done is called. If dir is too long, the path goes through a symbolic link in /tmp.
func socketPath(dir string) (path string, done func(), err error) {
	dir, err = filepath.Abs(dir)
	if err != nil {
		return "", nil, err
	}
	path = filepath.Join(dir, socketName)
	if len(path) <= maxSocketPath {
		return path, func() {}, nil
	}
	if runtime.GOOS == "windows" {
		return "", nil, fmt.Errorf("%s is longer than %d bytes; set TMP to a shorter directory", path, maxSocketPath)
	}
	short, err := os.MkdirTemp("/tmp", "chord-link-")
	if err != nil {
		return "", nil, fmt.Errorf("%s is longer than %d bytes; set TMPDIR to a shorter directory: %w", path, maxSocketPath, err)
	}
	link := filepath.Join(short, "dir")
	done = func() { os.RemoveAll(short) }
	if err := os.Symlink(dir, link); err != nil {
		done()
		return "", nil, err
	}
	return filepath.Join(link, socketName), done, nil
}
