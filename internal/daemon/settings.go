package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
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

func (load Loader) settings() (settings, error) {
	cfg, err := load()
	if err != nil {
		return settings{}, err
	}
	s, faults := readSecrets(cfg)
	return s, errors.Join(faults...)
}

// Check finds what would make Run refuse cfg. A file that is merely missing is no error, since
// cfg may be meant for another host; nor is a signing key that only the node's user may read.
func Check(cfg config.Config) (warnings []error, err error) {
	_, faults := readSecrets(cfg)
	for _, fault := range faults {
		if errors.Is(fault, fs.ErrNotExist) {
			warnings = append(warnings, fault)
		} else {
			err = errors.Join(err, fault)
		}
	}
	fault := checkSigningKey(cfg)
	if errors.Is(fault, fs.ErrPermission) {
		return append(warnings, fault), err
	}
	return warnings, errors.Join(err, fault)
}

func checkSigningKey(cfg config.Config) error {
	if cfg.DataDir == "" {
		return nil
	}
	if err := keyfile.Check(cfg.DataDir); err != nil {
		return &config.Error{Key: "data_dir", Err: err}
	}
	return nil
}

// readSecrets returns every fault that it finds, each a *config.Error.
func readSecrets(cfg config.Config) (settings, []error) {
	keys, keysErr := cfg.Keys()
	token, tokenErr := cfg.APIToken()
	if slices.ContainsFunc(keys, func(k config.Key) bool { return strings.EqualFold(k.Text(), token) }) {
		tokenErr = &config.Error{File: cfg.APITokenFile, Key: "api_token_file",
			Err: errors.New("the token is a network key, which clients would send in the clear; make another with `enecuum-chord keygen`")}
	}
	faults := []error{keysErr, tokenErr, checkExposure(cfg.API, cfg)}
	return settings{cfg: cfg, keys: keys, token: token}, slices.DeleteFunc(faults, func(err error) bool { return err == nil })
}

// checkExposure refuses an API at addr that other hosts could use with no token.
func checkExposure(addr string, cfg config.Config) error {
	if addr == apiOff || cfg.APITokenFile != "" || api.IsLoopback(addr) {
		return nil
	}
	return &config.Error{Key: "api", Err: fmt.Errorf(
		"%s is beyond loopback, so it needs a token; make one with `enecuum-chord keygen`, and name its file in api_token_file", addr)}
}
