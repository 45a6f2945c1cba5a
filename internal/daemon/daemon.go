// Package daemon runs one node and its HTTP API as the work of a process.
//
// Start at run, in this file, which has the steps from the settings to the leave in their order.
// The packages below this one are its parts: api serves the routes, dashboard the page and metrics
// the figures; backend passes calls to local programs; caller finds who is calling the API.
// Three more serve single commands: setup writes a node's first files, manual the man page and
// the completions, and dissect describes a captured datagram.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/backend"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/caller"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// Run runs a node and its API, logging to logs, until the node has left its ring: when ctx
// ends, which is not an error, when the API asks, or when the API fails. It loads its settings again
// at each signal from reloads, and frees both ports before it returns. It sets the process's memory limit.
func Run(ctx context.Context, load Loader, reloads <-chan os.Signal, logs io.Writer, version string) error {
	return run(ctx, load, reloads, logs, version)
}

// RunWithoutFile is Run for a node that has no configuration file. If it also has no seed, remembers no peer
// and stays on loopback, someone is trying the program out, so it creates a store if it has none.
func RunWithoutFile(ctx context.Context, load Loader, reloads <-chan os.Signal, logs io.Writer, version string) error {
	createStoreIfAlone := func(n *node.Node) { driver.OptionsOf(n).CreateStoreIfAlone = true }
	return run(ctx, load, reloads, logs, version, createStoreIfAlone)
}

// run is Run with further options for the node.
func run(ctx context.Context, load Loader, reloads <-chan os.Signal, logs io.Writer, version string, options ...node.Option) error {
	first, err := load.settings()
	if err != nil {
		return err
	}
	level := new(slog.LevelVar)
	level.Set(first.cfg.LogLevel)
	logger := newLogger(logs, first.cfg.LogFormat, level)

	// The API binds first: a node that joined and then vanished would disturb the ring.
	server, err := listenAPI(first.cfg.API, logger)
	if err != nil {
		return err
	}
	defer server.close()
	// The settings have passed this check by name, but a host may give "localhost" any address.
	if err := checkExposure(server.addr(), first.cfg); err != nil {
		return err
	}
	access := &access{addr: server.endpoint(), log: logger, probe: caller.Probe}
	if err := access.apply(first.token); err != nil {
		return err
	}
	defer access.removeMadeToken()

	limitMemory(first.cfg)
	backends := backend.New(first.cfg.MaxPayload)
	defer backends.Close()
	options = append(options, nodeOptions(first, logger, backends)...)
	n, err := node.Start(first.cfg, options...)
	if err != nil {
		return err
	}
	logger.Info("node started", "id", n.Self().ID.String(), "addr", n.Self().Addr, "api", server.addr())

	r := reloader{
		load:     load,
		started:  first.cfg,
		apiAddr:  server.addr(),
		node:     n,
		access:   access,
		level:    level,
		log:      logger,
		backends: backends,
		services: first.cfg.Services,
	}
	manager := newNotifier(logger)
	apiFailure := server.serve(api.NewHandler(n, &access.guard, monitoring(n, first.cfg, version)...))
	err = r.runUntilStopped(ctx, manager, reloads, apiFailure)

	manager.stopping(first.cfg)
	// The node stops before the server, so that requests in flight end at once, with an answer.
	// A failed handover is the process's failure, so that whoever stops nodes in turn knows not to go on.
	err = errors.Join(err, n.Leave(context.WithoutCancel(ctx)))
	logger.Info("node stopped")
	return err
}

// nodeOptions gives the node the daemon's log, the keys that it has read, and the programs of its services.
func nodeOptions(s settings, logger *slog.Logger, backends *backend.Client) []node.Option {
	options := []node.Option{node.WithLogger(logger)}
	if isClosed(s.cfg) {
		options = append(options, node.WithKeys(s.keys...))
	}
	for name, target := range s.cfg.Services {
		options = append(options, node.WithHandler(name, backends.Handler(target)))
	}
	return options
}

// runUntilStopped is the daemon's main loop: it reloads at each signal, and keeps the service manager
// informed. It returns when ctx ends or the node stops, and with an error if the API fails.
func (r *reloader) runUntilStopped(ctx context.Context, manager *notifier, reloads <-chan os.Signal, apiFailure <-chan error) error {
	manager.ready()
	statusDue := manager.statusDue()
	for {
		select {
		case <-reloads:
			manager.reloading()
			r.reload()
			manager.ready()
		case <-statusDue:
			manager.report(r.node.Status())
		case <-ctx.Done():
			return nil
		case <-r.node.Done():
			return nil
		case failure := <-apiFailure:
			return fmt.Errorf("the API failed: %w", failure)
		}
	}
}
