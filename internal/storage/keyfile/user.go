package keyfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

const userKeyName = "user.key"

// UserKeyFile returns the path of the network key that this user's nodes share on
// loopback. It makes the file if that is missing, and does not read one that is there.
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
func createUserKey(path string) error {
	return durable.WriteIfMissing(path, []byte(config.NewKey().Text()+"\n"))
}
