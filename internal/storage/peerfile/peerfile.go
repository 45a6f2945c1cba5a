// Package peerfile keeps a node's known peers in a file of its data directory.
//
// The file is text: a line that names the format and its version, then one
// IP:PORT to a line.
package peerfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	name    = "peers.txt"
	heading = "enecuum-chord peers "
	version = 1
	// maxBytes bounds what Load reads. It has room for over a thousand peers.
	maxBytes = 64 << 10

	privateDirMode  = 0o700
	privateFileMode = 0o600
)

// The faults of a file's content, which Load wraps.
var (
	ErrCorrupt = errors.New("corrupt")
	ErrNewer   = errors.New("in a newer format")
)

// File is the peer file of one directory, which need not hold one yet.
type File struct {
	path string
}

// Open creates dir if it is missing, checks that files can be made in it, and makes the peer file private.
func Open(dir string) (*File, error) {
	if err := os.MkdirAll(dir, privateDirMode); err != nil {
		return nil, err
	}
	f := &File{path: filepath.Join(dir, name)}
	if err := os.WriteFile(durable.Draft(f.path), nil, privateFileMode); err != nil {
		return nil, err
	}
	// This fails if there is no file yet, or it is another user's. Save then puts a private one there.
	_ = os.Chmod(f.path, privateFileMode)
	return f, os.Remove(durable.Draft(f.path))
}

// Load returns the saved peers: none if there is no file.
func (f *File) Load() ([]wire.Addr, error) {
	file, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return nil, err
	}
	peers, err := parse(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s is %w", f.path, err)
	}
	return peers, nil
}

// parse reads a file's text. Its errors read well after "FILE is".
func parse(text string) (peers []wire.Addr, err error) {
	first, rest, _ := strings.Cut(text, "\n")
	number, headed := strings.CutPrefix(strings.TrimSpace(first), heading)
	switch found, err := strconv.Atoi(number); {
	case !headed || err != nil || found < version:
		return nil, fmt.Errorf("%w: line 1 is not \"%s%d\"", ErrCorrupt, heading, version)
	case found > version:
		return nil, fmt.Errorf("%w: version %d, not %d", ErrNewer, found, version)
	case len(text) > maxBytes:
		return nil, fmt.Errorf("%w: over %d bytes", ErrCorrupt, maxBytes)
	}
	for i, line := range strings.Split(rest, "\n") {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		endpoint, err := netip.ParseAddrPort(line)
		if err != nil || !canBeANode(endpoint) {
			const firstPeerLine = 2
			return nil, fmt.Errorf("%w: line %d is not a node's IP:PORT", ErrCorrupt, firstPeerLine+i)
		}
		peers = append(peers, wire.NewAddr(endpoint))
	}
	return peers, nil
}

func canBeANode(endpoint netip.AddrPort) bool {
	ip := endpoint.Addr().Unmap()
	return endpoint.Port() != 0 && !ip.IsUnspecified() && !ip.IsMulticast()
}

// Save replaces the file. A crash at any moment leaves the old list or the new.
func (f *File) Save(peers []wire.Addr) error {
	text := fmt.Appendf(nil, "%s%d\n", heading, version)
	for _, peer := range peers {
		text = fmt.Appendln(text, peer.Endpoint)
	}
	return durable.Write(f.path, text)
}
