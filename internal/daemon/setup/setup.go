// Package setup writes the first files of a node: its configuration and, for a new network, the key
// and the request for a store. Start at [Seed] and [Peer].
package setup

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/conf"
	"github.com/enecuum-chord/enecuum-chord/config"
)

// Where the systemd unit has its configuration and its state.
const (
	ServiceDir     = "/etc/enecuum-chord"
	ServiceDataDir = "/var/lib/enecuum-chord"
)

// ConfigName is the name of the configuration file.
const ConfigName = "node.toml"

// The modes of what a setup makes. Only the key and the data are private.
const (
	publicFileMode = 0o644
	keyFileMode    = 0o600
	// Another user must be able to pass a directory, if the data directory in it is given to that user later.
	publicDirMode = 0o755
	dataDirMode   = 0o700
)

// KeyState is what became of the network's key.
type KeyState int

// A key is missing if it must come from another node. An open network needs none.
const (
	KeyMissing KeyState = iota
	KeyMade
	KeyKept
	KeyNotNeeded
)

// Result tells what is in the directory now.
type Result struct {
	ConfigFile, KeyFile string
	Key                 KeyState
	// ConfigKept is set if the configuration was there already, just as it would be written.
	ConfigKept bool
	// ForService is set if the systemd unit reads these files.
	ForService bool
	// FirstSeed is set for a node that may begin a network.
	FirstSeed bool
	// StoreRequest is the file that has the node create the network's store, if that was written now.
	StoreRequest string
	// RequestErr is why it could not be. The other files are of use all the same, and may be meant for another host.
	RequestErr error
}

// Seed writes a seed's files in dir, with the IP, Port, Seeds, Open and DataDir of cfg. The first of the
// seeds, or the only one, begins a new network, and so gets a key unless dir has one.
// If dir had neither the key nor the configuration, the node will also create the network's store.
func Seed(dir string, cfg config.Config) (Result, error) {
	ownPlace := slices.IndexFunc(cfg.Seeds, func(seed string) bool { return isOwnAddress(seed, cfg) })
	first := len(cfg.Seeds) == 0 || ownPlace == 0
	if !first && ownPlace < 0 {
		// A node that is not among its own seeds could never found a ring.
		cfg.Seeds = append(slices.Clip(cfg.Seeds), asSeed(cfg))
	}
	return write(dir, conf.Seed, cfg, first)
}

// isOwnAddress reports whether a seed is the node's own IP and port. It resolves no name.
func isOwnAddress(seed string, cfg config.Config) bool {
	host, port, _ := config.ParseSeed(seed) // write reports a bad seed
	ip, _ := netip.ParseAddr(host)          // a name gives the zero Addr
	return ip.Unmap() == cfg.IP.Unmap() && int(port) == cfg.Port
}

// asSeed returns the node's own address, with its port unless that is the default.
func asSeed(cfg config.Config) string {
	if cfg.Port == config.Default().Port {
		return cfg.IP.String()
	}
	return netip.AddrPortFrom(cfg.IP, uint16(cfg.Port)).String()
}

// Peer writes a peer's configuration in dir, with the IP, Port, Seeds, Role, Open and DataDir of cfg.
func Peer(dir string, cfg config.Config) (Result, error) { return write(dir, conf.Peer, cfg, false) }

// write writes the configuration, from a reference file, and then what else the node needs.
// If the key cannot be written, it leaves no new configuration behind.
func write(dir, reference string, cfg config.Config, firstSeed bool) (Result, error) {
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return Result{}, err
	}
	r := Result{
		ConfigFile: filepath.Join(dir, ConfigName),
		KeyFile:    filepath.Join(dir, "network.key"),
		ForService: absolute == ServiceDir,
		FirstSeed:  firstSeed,
	}
	cfg.DataDir, err = dataDirSetting(cfg.DataDir, r.ForService)
	if err != nil {
		return Result{}, err
	}
	if err := cfg.Validate(); err != nil {
		return Result{}, err
	}
	if err := os.MkdirAll(dir, publicDirMode); err != nil {
		return Result{}, err
	}
	r.ConfigKept, err = writeConfig(r.ConfigFile, fill(reference, cfg))
	if err != nil {
		return Result{}, err
	}
	r.Key, err = provideKey(r.KeyFile, cfg, firstSeed)
	if err != nil {
		if !r.ConfigKept {
			err = errors.Join(err, os.Remove(r.ConfigFile))
		}
		return r, err
	}
	if r.beginsNetwork() {
		r.StoreRequest, r.RequestErr = requestStore(r, cfg)
	}
	return r, nil
}

// dataDirSetting returns the data_dir to write, for the one that was asked for, which may be empty.
func dataDirSetting(asked string, forService bool) (string, error) {
	switch {
	case asked == config.DataDirAuto, asked == config.DataDirOff:
		return asked, nil
	case asked != "":
		return filepath.Abs(asked) // in the file, a relative path would start from the file's directory
	case forService:
		return ServiceDataDir, nil
	default:
		return "data", nil
	}
}

// beginsNetwork reports whether the node is the first of a new network. If a file was there
// already, the network may exist, and have a store.
func (r Result) beginsNetwork() bool { return r.FirstSeed && !r.ConfigKept && r.Key != KeyKept }

// writeConfig creates the file. It keeps one that has this very text, so that a setup can be run again,
// and refuses any other.
func writeConfig(path, text string) (kept bool, err error) {
	err = create(path, text, publicFileMode)
	if !errors.Is(err, fs.ErrExist) {
		return false, err
	}
	present, err := os.ReadFile(path)
	if err != nil || string(present) != text {
		return false, fmt.Errorf("%s exists, and nothing was changed; edit it, or move it away", path)
	}
	return true, nil
}

// provideKey makes the key of a new network that is closed, unless the file is there already.
func provideKey(path string, cfg config.Config, newNetwork bool) (KeyState, error) {
	if cfg.Open {
		return KeyNotNeeded, nil
	}
	if _, err := os.Lstat(path); err == nil {
		return KeyKept, nil
	}
	if !newNetwork {
		return KeyMissing, nil
	}
	return KeyMade, create(path, config.NewKey().Text()+"\n", keyFileMode)
}

// create makes a whole file or none. It replaces nothing, and follows no link.
func create(path, text string, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, writeErr := file.WriteString(text)
	syncErr := file.Sync()
	closeErr := file.Close()
	if err := cmp.Or(writeErr, syncErr, closeErr); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
