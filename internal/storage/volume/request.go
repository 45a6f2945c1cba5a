package volume

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
)

// RequestName is the file that asks a node to create a store. It is put in the data directory. The node moves it
// into the store's directory before it acts on it. So if that directory is lost, the node does not create a second store.
const RequestName = "create-store"

// RequestText is for whoever finds that file. Only its name counts.
const RequestText = "This node begins a new network, and creates its store at its first start.\n" +
	"If the network has a store already, remove this file before that start.\n"

// TakeRequest moves any request from dataDir into the volume, and reports whether the node is to create
// a store. It reports the same at each start until DropRequest. In a copy it removes the request instead.
// Call it before Stamp. Otherwise a crash between the two would leave a copy that passes
// for an original, and still has the request.
func (v *Volume) TakeRequest(dataDir string) (requested bool, err error) {
	given := filepath.Join(dataDir, RequestName)
	if v.Origin == Copied {
		// The original has had the same request, and only one of the two may act on it.
		return false, errors.Join(durable.Remove(given), v.DropRequest())
	}
	isGiven, err := exists(given)
	if err != nil {
		return false, err
	}
	if !isGiven {
		return exists(v.requestPath())
	}
	// Write and remove, since a rename would fail where the store has a mount of its own.
	if err := durable.Write(v.requestPath(), []byte(RequestText)); err != nil {
		return false, err
	}
	return true, durable.Remove(given)
}

// DropRequest ends the request, if there is one. Call it once the store has an id on the disk.
func (v *Volume) DropRequest() error { return durable.Remove(v.requestPath()) }

func (v *Volume) requestPath() string { return filepath.Join(filepath.Dir(v.path), RequestName) }

func exists(path string) (bool, error) {
	_, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}
