package driver

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/keyfile"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

// storeDirName is where a data directory has the store.
const storeDirName = "store"

// keyPathDigits is how many hex digits of a hash stand for a key file's path.
const keyPathDigits = 8

// AutoDataDir returns the directory that data_dir = "auto" stands for, such as 7730-open.
// givenKeys says that the node has keys from its program. It makes nothing.
//
// A node shares what it stores with any ring that it joins. So the name says who may join:
// what a user has stored in private must not follow the node into an open network, nor
// one closed network's data into another. The name leaves out all that may change within
// a network, as the node must then still find its data: the IP, the seeds and the key itself.
// So closed networks differ only by the path of their key file, and all that have none share a name.
func AutoDataDir(cfg *config.Config, givenKeys bool) (string, error) {
	state, err := userdir.Path()
	if err != nil {
		return "", &config.Error{Key: "data_dir", Err: fmt.Errorf(`%w, or give a path in place of "auto"`, err)}
	}
	name, err := AutoDataDirName(cfg, givenKeys)
	if err != nil {
		return "", err
	}
	return filepath.Join(state, name), nil
}

// AutoDataDirName returns the last part of AutoDataDir, which is the same for every user.
func AutoDataDirName(cfg *config.Config, givenKeys bool) (string, error) {
	network := "local"
	switch {
	case cfg.KeyFile != "":
		keyPath, err := filepath.Abs(cfg.KeyFile)
		if err != nil {
			return "", err
		}
		hash := fmt.Sprintf("%x", sha256.Sum256([]byte(keyPath)))
		network = "closed-" + hash[:keyPathDigits]
	case givenKeys:
		network = "closed"
	case cfg.Open:
		network = "open"
	}
	return fmt.Sprintf("%d-%s", cfg.Port, network), nil
}

// HasBeenUsed reports whether a node has run on a data directory. If the store has been
// moved away, the signing key still shows that.
func HasBeenUsed(dir string) bool {
	storeFiles, _ := os.ReadDir(filepath.Join(dir, storeDirName))
	return len(storeFiles) > 0 || keyfile.Exists(dir)
}

// useAutoDataDir puts the path in place of "auto". The user has not chosen it, so the log names it.
func (d *Driver) useAutoDataDir(givenKeys bool) error {
	dir, err := AutoDataDir(d.cfg, givenKeys)
	if err != nil {
		return err
	}
	d.cfg.DataDir = dir
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		d.log.Info("the node has found its data directory", "data_dir", dir)
		return nil
	}
	others := autoDataDirsOfPort(filepath.Dir(dir), d.cfg.Port)
	if len(others) == 0 {
		d.log.Info("the node begins a new data directory", "data_dir", dir)
		return nil
	}
	d.log.Warn("the node begins a new data directory, as this port has had another key_file or open; "+
		"if the network is the same, stop the node and name the earlier directory in data_dir",
		"data_dir", dir, "earlier", strings.Join(others, ","))
	return nil
}

// autoDataDirsOfPort returns the directories under state that "auto" has stood for at this port, in any network.
func autoDataDirsOfPort(state string, port int) (dirs []string) {
	entries, _ := os.ReadDir(state) // it is missing before the first start
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), fmt.Sprintf("%d-", port)) {
			dirs = append(dirs, filepath.Join(state, entry.Name()))
		}
	}
	return dirs
}
