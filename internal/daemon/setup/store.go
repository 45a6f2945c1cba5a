package setup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
)

// requestStore has the node create a store at its first start, and returns the file that says so.
// The file is in the data directory, because the node must remove it, and may be unable to write elsewhere.
// It returns "" for a node that has run before, or that could not remember having created one.
func requestStore(r Result, cfg config.Config) (path string, err error) {
	if cfg.DataDir == config.DataDirOff {
		return "", nil
	}
	dir, err := dataDirOf(r, cfg)
	if err != nil || driver.HasBeenUsed(dir) {
		return "", err
	}
	if err := makeDir(dir, dataDirMode); err != nil {
		return "", err
	}
	path = filepath.Join(dir, volume.RequestName)
	// The file stays this user's. To remove it, the node needs only to own the directory.
	err = create(path, volume.RequestText, publicFileMode)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return path, durable.SyncDir(dir)
}

// dataDirOf returns the directory that the node will find by its configuration file.
func dataDirOf(r Result, cfg config.Config) (string, error) {
	if filepath.IsAbs(cfg.DataDir) {
		return cfg.DataDir, nil
	}
	if cfg.DataDir != config.DataDirAuto {
		return filepath.Join(filepath.Dir(r.ConfigFile), cfg.DataDir), nil
	}
	if !cfg.Open {
		cfg.KeyFile = r.KeyFile
	}
	if !r.ForService {
		return driver.AutoDataDir(&cfg, false)
	}
	// Under the unit, the user's own directory is the service's state directory.
	name, err := driver.AutoDataDirName(&cfg, false)
	return filepath.Join(ServiceDataDir, name), err
}

// makeDir makes dir and its parents, and gives each to the owner of the one above. So root leaves nothing
// in a user's directory that the user's node cannot enter. systemd hands the service's directory over itself.
func makeDir(dir string, mode fs.FileMode) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	parent := filepath.Dir(dir)
	if parent != dir {
		if err := makeDir(parent, publicDirMode); err != nil {
			return err
		}
	}
	if err := os.Mkdir(dir, mode); err != nil {
		return err
	}
	ownerErr := inheritOwner(dir, parent)
	syncErr := durable.SyncDir(parent)
	if ownerErr != nil {
		return ownerErr
	}
	return syncErr
}
