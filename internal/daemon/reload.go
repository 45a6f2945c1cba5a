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
	load    Loader
	started config.Config
	apiAddr string // as bound
	node    *node.Node
	access  *access
	level   *slog.LevelVar
	log     *slog.Logger

	backends *backend.Client
	services map[string]string // those in force
}

func (r *reloader) reload() {
	next, err := r.load.settings()
	if err == nil {
		err = checkExposure(r.apiAddr, next.cfg)
	}
	if err == nil {
		err = r.apply(next)
	}
	if err != nil {
		r.log.Error("reload failed; nothing has changed", "reason", err)
		return
	}
	if names := r.needRestart(next.cfg); len(names) > 0 {
		r.log.Warn("some changes need a restart", "settings", strings.Join(names, ","))
	}
	r.log.Info("reloaded")
}

// apply takes valid settings. Only its first step can fail while the node runs, so it does all or nothing.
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
	running.Seeds, running.APITokenFile, running.LogLevel = next.Seeds, next.APITokenFile, next.LogLevel
	if isClosed(running) == isClosed(next) {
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

func isClosed(cfg config.Config) bool { return cfg.KeyFile != "" }
