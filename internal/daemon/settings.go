package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/keyfile"
)

// Loader reads the configuration afresh at each call.
type Loader func() (config.Config, error)

// settings are a configuration and the secrets that it names.
type settings struct {
	cfg   config.Config
	keys  []config.Key
	token string
}

// settings loads the configuration, and reads the secrets that it names.
func (load Loader) settings() (settings, error) {
	cfg, err := load()
	if err != nil {
		return settings{}, err
	}
	s, faults := readSecrets(WithDefaults(cfg))
	return s, errors.Join(faults...)
}

// WithDefaults returns cfg as the daemon runs it. Unlike a library's node, the daemon
// always holds copies, so it has a data directory unless that was turned off.
func WithDefaults(cfg config.Config) config.Config {
	if cfg.DataDir == "" {
		cfg.DataDir = config.DataDirAuto
	}
	return cfg
}

// Check finds what would make Run refuse a valid cfg, as far as its settings and its secrets' files show.
// It binds no port and opens no store. A file that is merely missing is only a warning, since cfg may
// be meant for another host; so is a signing key that only the node's user may read.
func Check(cfg config.Config) (warnings []error, err error) {
	_, faults := readSecrets(cfg)
	for _, fault := range faults {
		if errors.Is(fault, fs.ErrNotExist) {
			warnings = append(warnings, fault)
		} else {
			err = errors.Join(err, fault)
		}
	}
	err = errors.Join(err, checkAdmission(cfg))
	keyFault := checkSigningKey(cfg)
	if errors.Is(keyFault, fs.ErrPermission) {
		return append(warnings, keyFault), err
	}
	return warnings, errors.Join(err, keyFault)
}

// checkAdmission foresees the node's refusal to start beyond loopback with neither key_file nor open = true.
func checkAdmission(cfg config.Config) error {
	if cfg.KeyFile != "" || cfg.Open || staysOnLoopback(cfg) {
		return nil
	}
	return driver.ErrNeitherKeyNorOpen
}

// staysOnLoopback reports whether the node will be reachable only from this machine.
// It goes by the settings alone, as a check resolves no name.
func staysOnLoopback(cfg config.Config) bool {
	if cfg.IP.IsValid() && !cfg.IP.IsLoopback() {
		return false
	}
	if cfg.Bind.IsValid() {
		return cfg.Bind.IsLoopback()
	}
	if cfg.IP.IsValid() || len(cfg.Seeds) == 0 { // the IP is loopback's, or the node will choose that
		return true
	}
	// The node takes its address from the route to its first seed.
	host, _, _ := config.ParseSeed(cfg.Seeds[0])
	return api.IsLoopback(net.JoinHostPort(host, ""))
}

// checkSigningKey returns the fault of the signing key in the node's data directory, if it has one.
func checkSigningKey(cfg config.Config) (err error) {
	dir := cfg.DataDir
	switch dir {
	case "", config.DataDirOff:
		return nil
	case config.DataDirAuto:
		dir, err = driver.AutoDataDir(&cfg, false) // a daemon has no keys but those of key_file
		if err != nil {
			return err
		}
	}
	if err := keyfile.Check(dir); err != nil {
		return &config.Error{Key: "data_dir", Err: err}
	}
	return nil
}

// readSecrets reads the network's keys and the API's token, and checks that the API has a token if it
// needs one. It returns every fault that it finds, each a *config.Error.
func readSecrets(cfg config.Config) (s settings, faults []error) {
	keys, keysErr := cfg.Keys()
	token, tokenErr := cfg.APIToken()
	isTheToken := func(key config.Key) bool { return strings.EqualFold(key.Text(), token) }
	if slices.ContainsFunc(keys, isTheToken) {
		tokenErr = &config.Error{File: cfg.APITokenFile, Key: "api_token_file", Err: errTokenIsKey}
	}
	for _, err := range []error{keysErr, tokenErr, checkExposure(cfg.API, cfg)} {
		if err != nil {
			faults = append(faults, err)
		}
	}
	return settings{cfg: cfg, keys: keys, token: token}, faults
}

var errTokenIsKey = errors.New("the token is a network key, which clients would send in the clear; " +
	"make another with `enecuum-chord keygen`")

// checkExposure refuses an API at addr that other hosts could use with no token.
func checkExposure(addr string, cfg config.Config) error {
	if addr == apiOff || cfg.APITokenFile != "" || api.IsLoopback(addr) {
		return nil
	}
	err := fmt.Errorf("%s is beyond loopback, so it needs a token; "+
		"make one with `enecuum-chord keygen`, and name its file in api_token_file", addr)
	return &config.Error{Key: "api", Err: err}
}
