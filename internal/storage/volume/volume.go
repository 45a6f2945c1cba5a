// Package volume tells a store's directory from a copy of it.
//
// The directory has a stamp: a small file with the volume's random id, and with the identity that
// the file system gave to that very file. No tool that copies files can carry an identity over.
// So a stamp that names another identity than its own is a copy, and the volume gets a new id.
//
// A copy may also be written back into the original's files, which keep their identities. So the
// stamp is replaced by a new file at each start, after writes and at each stop. The text of an
// earlier stamp then names a file that has gone.
//
// A stamp is replaced in one step, and depends on no other file. So a crash at any moment leaves the id as it was.
//
// A node calls [Inspect], [Volume.TakeRequest], [Volume.Stamp] and [Volume.Follow], in that order.
package volume

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"path/filepath"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// An Origin is where a directory's files have come from.
type Origin int

const (
	// Unstamped is a new directory, or one of a release that had no stamps.
	Unstamped Origin = iota
	// Original is the directory that was stamped, as far as the file system can tell.
	Original
	// Copied is a copy, also one that was written back over its original.
	Copied
	// Unknown is a directory whose stamp is damaged.
	Unknown
)

// A User is the node that runs on a volume.
type User struct {
	// Addr is the address with which the node started.
	Addr      netip.AddrPort   `json:"addr"`
	PublicKey config.PublicKey `json:"public_key"`
}

// A Volume is one copy of a store's directory. It is safe for concurrent use.
type Volume struct {
	// ID is never 0. It is new unless Origin is Original.
	ID     uint64
	Origin Origin
	// LastUser is the user that the stamp named, if Origin is Original or Copied. By
	// it, a node on a copy can tell whether it has another node's signing key.
	LastUser User

	path string // of the stamp

	mu      sync.Mutex
	written stamp // the last that this node wrote; zero until Stamp is called
}

// errReplaced says that the stamp is no longer the one that this node wrote.
var errReplaced = errors.New("it has been replaced while the node was running")

// Inspect finds out which volume dir is, and writes nothing. The caller must hold the store's lock.
func Inspect(dir string) (*Volume, error) {
	v := &Volume{ID: newID(), path: filepath.Join(dir, stampName)}
	found, actual, err := readStamp(v.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		v.Origin = Unstamped
	case errors.Is(err, errDamaged):
		v.Origin = Unknown
	case err != nil:
		return nil, err
	case found.File.differsFrom(actual):
		v.Origin = Copied
	default:
		v.Origin = Original
		v.ID = found.Volume
	}
	v.LastUser = found.User
	return v, nil
}

// newID returns a random id that is not 0.
func newID() uint64 {
	var random [8]byte
	rand.Read(random[:])
	return max(binary.BigEndian.Uint64(random[:]), 1)
}

// Stamp writes this run's first stamp, which names the user. The ID may be relied on once that has worked.
func (v *Volume) Stamp(user User) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.write(user)
}

// Restamp makes every copy that has been taken so far look like one, even if it is written back. Call Stamp first.
// It fails, and writes nothing, if the stamp is no longer the one that this node wrote.
func (v *Volume) Restamp() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.rewrite(v.written.User)
}

// SetPublicKey is Restamp for a user that has a new key.
func (v *Volume) SetPublicKey(key config.PublicKey) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.rewrite(User{Addr: v.written.User.Addr, PublicKey: key})
}

// CanTellCopies reports whether the file system gave the last stamp an identity that lasts.
func (v *Volume) CanTellCopies() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.written.File != identity{}
}

// rewrite replaces the stamp, but only if it is still the one that this node wrote. If it is not, someone
// has put a copy in the directory's place, and a new stamp would pass that off as the original.
func (v *Volume) rewrite(user User) error {
	found, actual, err := readStamp(v.path)
	if err != nil {
		return err
	}
	if found != v.written || found.File.differsFrom(actual) {
		return fmt.Errorf("%s: %w", v.path, errReplaced)
	}
	return v.write(user)
}

// write replaces the stamp, and notes the new one if it is in place.
func (v *Volume) write(user User) error {
	written, err := writeStamp(v.path, v.ID, user)
	if err == nil {
		v.written = written
		return nil
	}
	// If only the directory's sync has failed, the new stamp is in place.
	if found, _, readErr := readStamp(v.path); readErr == nil && found == written {
		v.written = written
	}
	return err
}
