package daemon

import (
	"errors"
	"log/slog"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/backend"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// reloader brings a running daemon into line with its files.
type reloader struct {
	load Loader
	// started has the settings of the start, most of which no reload changes.
	started config.Config
	apiAddr string // as bound
	node    *node.Node
	access  *access
	level   *slog.LevelVar
	log     *slog.Logger

	backends *backend.Client
	// services has the URL of each service that is in force, by its name.
	services map[string]string
}

// reload applies the settings that can change while the node runs. It logs a failure, or the changes
// that need a restart.
func (r *reloader) reload() {
	next, err := r.loadAndApply()
	if err != nil {
		r.log.Error("reload failed; nothing has changed", "reason", err)
		return
	}
	if names := r.needRestart(next); len(names) > 0 {
		r.log.Warn("some changes need a restart", "settings", strings.Join(names, ","))
	}
	r.log.Info("reloaded")
}

// loadAndApply reads the settings again and applies them. It returns the configuration that it has read.
func (r *reloader) loadAndApply() (config.Config, error) {
	next, err := r.load.settings()
	if err != nil {
		return config.Config{}, err
	}
	// The API stays where it is, whatever the file now says, so that address must not lose its token.
	if err := checkExposure(r.apiAddr, next.cfg); err != nil {
		return config.Config{}, err
	}
	return next.cfg, r.apply(next)
}

// apply puts in force the token, the seeds, the keys, the log's level and the services of valid settings.
// It stops at a failure, and undoes nothing. After the first step, that takes a node that has stopped,
// or one that started with the role "client" and is now given no seed.
func (r *reloader) apply(next settings) error {
	if err := r.access.apply(next.token); err != nil {
		return err
	}
	if err := r.node.SetSeeds(next.cfg.Seeds...); err != nil {
		return err
	}
	if isClosed(r.started) && isClosed(next.cfg) {
		if err := r.node.SetKeys(next.keys...); err != nil {
			return err
		}
	}
	r.level.Set(next.cfg.LogLevel)
	return r.setServices(next.cfg.Services)
}

// setServices removes the services that are no longer named, and gives each of the others its URL.
func (r *reloader) setServices(services map[string]string) (err error) {
	for name := range r.services {
		if services[name] == "" {
			err = errors.Join(err, r.node.Handle(name, nil))
		}
	}
	for name, target := range services {
		err = errors.Join(err, r.node.Handle(name, r.backends.Handler(target)))
	}
	r.services = services
	return err
}

// needRestart names the settings in which next still differs from what runs.
func (r *reloader) needRestart(next config.Config) (names []string) {
	running := r.started
	// A reload has applied these.
	running.Seeds = next.Seeds
	running.APITokenFile = next.APITokenFile
	running.LogLevel = next.LogLevel
	if isClosed(running) == isClosed(next) { // it can change the keys, but not open or close the network
		running.KeyFile = next.KeyFile
	}
	wanted := next.Settings()
	for i, setting := range running.Settings() {
		if setting != wanted[i] {
			names = append(names, setting.Key)
		}
	}
	return names
}

// isClosed reports whether the settings name a network key, so that only its holders can take part.
func isClosed(cfg config.Config) bool { return cfg.KeyFile != "" }
