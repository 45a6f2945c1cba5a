package keyfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

const userKeyName = "user.key"

// UserKeyFile returns the path of the network key that this user's nodes share on
// loopback. The first call makes the file.
func UserKeyFile() (string, error) {
	dir, err := userdir.State()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, userKeyName)
	_, err = os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = createUserKey(path)
	}
	return path, err
}

// createUserKey lets the first of several nodes win, as a testnet starts them together.
// A link, unlike a rename, replaces no file, and never shows one half written.
func createUserKey(path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), userKeyName+".*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(config.NewKey().Text() + "\n")
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	err = os.Link(draft.Name(), path)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}
