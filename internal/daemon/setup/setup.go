// Package setup writes the first files of a node: its configuration and, for a new network, the key and the request for a store.
package setup

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/conf"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

// Where the systemd unit has its configuration and its state.
const (
	ServiceDir     = "/etc/enecuum-chord"
	ServiceDataDir = "/var/lib/enecuum-chord"
)

// ConfigName is the name of the configuration file.
const ConfigName = "node.toml"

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
	self := slices.IndexFunc(cfg.Seeds, func(seed string) bool {
		host, port, _ := config.ParseSeed(seed)
		ip, _ := netip.ParseAddr(host)
		return ip.Unmap() == cfg.IP.Unmap() && int(port) == cfg.Port
	})
	first := len(cfg.Seeds) == 0 || self == 0
	if !first && self < 0 { // it could never found a ring
		cfg.Seeds = append(slices.Clip(cfg.Seeds), asSeed(cfg))
	}
	return write(dir, conf.Seed, cfg, first)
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

func write(dir, reference string, cfg config.Config, first bool) (Result, error) {
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return Result{}, err
	}
	r := Result{
		ConfigFile: filepath.Join(dir, ConfigName), KeyFile: filepath.Join(dir, "network.key"),
		ForService: absolute == ServiceDir, FirstSeed: first,
	}
	switch {
	case cfg.DataDir == config.DataDirAuto, cfg.DataDir == config.DataDirOff:
	case cfg.DataDir != "": // in the file, a relative path would start from dir
		cfg.DataDir, err = filepath.Abs(cfg.DataDir)
	case r.ForService:
		cfg.DataDir = ServiceDataDir
	default:
		cfg.DataDir = "data"
	}
	err = cmp.Or(err, cfg.Validate())
	if err != nil {
		return Result{}, err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return Result{}, err
	}
	r.ConfigKept, err = writeConfig(r.ConfigFile, fill(reference, cfg))
	if err != nil {
		return Result{}, err
	}
	r.Key, err = provideKey(r.KeyFile, cfg, first)
	if err == nil && r.beginsNetwork() {
		r.StoreRequest, r.RequestErr = requestStore(r, cfg)
	}
	if err != nil && !r.ConfigKept {
		err = errors.Join(err, os.Remove(r.ConfigFile))
	}
	return r, err
}

// beginsNetwork is false if a file was there already, as the network may then exist, and have a store.
func (r Result) beginsNetwork() bool { return r.FirstSeed && !r.ConfigKept && r.Key != KeyKept }

// writeConfig accepts a file that has this very text, so that a setup can be run again.
func writeConfig(path, text string) (kept bool, err error) {
	err = create(path, text, 0o644)
	if !errors.Is(err, fs.ErrExist) {
		return false, err
	}
	present, err := os.ReadFile(path)
	if err != nil || string(present) != text {
		return false, fmt.Errorf("%s exists, and nothing was changed; edit it, or move it away", path)
	}
	return true, nil
}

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
	return KeyMade, create(path, config.NewKey().Text()+"\n", 0o600)
}

// create makes a whole file or none. It replaces nothing, and follows no link.
func create(path, text string, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	err = cmp.Or(err, file.Sync(), file.Close())
	if err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// instructions is the part of a reference file's heading that tells how to adapt it by hand.
var instructions = regexp.MustCompile(`(?s)\A(.*?\.)\s.*?\n(# A setting that is commented out)`)

// keyFileLine is where a reference file names the network's key.
var keyFileLine = regexp.MustCompile(`(?m)^# Default: ""\nkey_file = .*$`)

// fill returns a reference file with each setting in which cfg departs from the defaults.
func fill(reference string, cfg config.Config) string {
	text := strings.ReplaceAll(reference, "\r\n", "\n") // as a checkout on Windows has it
	text = instructions.ReplaceAllString(text, "$1\n#\n$2")
	if cfg.Open {
		text = keyFileLine.ReplaceAllLiteralString(text, `#key_file = ""`)
	}
	defaults := daemon.WithDefaults(config.Default()).Settings()
	for i, s := range cfg.Settings() {
		if s != defaults[i] {
			line := regexp.MustCompile(`(?m)^(# Default: .*\n|#)` + regexp.QuoteMeta(s.Key) + ` = .*$`)
			text = line.ReplaceAllLiteralString(text, "# Default: "+defaults[i].Value+"\n"+s.Key+" = "+s.Value)
		}
	}
	return text
}
