// Package daemon runs one node and its HTTP API as the work of a process.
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
// ends, which is not an error, or when the API asks. It loads its settings again at each signal
// from reloads, and frees both ports before it returns.
func Run(ctx context.Context, load Loader, reloads <-chan os.Signal, logs io.Writer, version string) error {
	return run(ctx, load, reloads, logs, version)
}

// RunWithoutFile is Run for a node that has no configuration file. If it also has no seed and stays
// on loopback, someone is trying the program out, so it creates a store if it has none.
func RunWithoutFile(ctx context.Context, load Loader, reloads <-chan os.Signal, logs io.Writer, version string) error {
	return run(ctx, load, reloads, logs, version, func(n *node.Node) { driver.OptionsOf(n).CreateStoreIfAlone = true })
}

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
	// A host may give "localhost" any address.
	if err := checkExposure(server.addr(), first.cfg); err != nil {
		return err
	}
	access := &access{addr: server.endpoint(), log: logger, probe: caller.Probe}
	if err := access.apply(first.token); err != nil {
		return err
	}
	defer access.removeMadeToken()

	limitMemory(first.cfg)
	options = append(options, node.WithLogger(logger))
	if isClosed(first.cfg) {
		options = append(options, node.WithKeys(first.keys...))
	}
	backends := backend.New(first.cfg.MaxPayload)
	defer backends.Close()
	for name, target := range first.cfg.Services {
		options = append(options, node.WithHandler(name, backends.Handler(target)))
	}
	n, err := node.Start(first.cfg, options...)
	if err != nil {
		return err
	}
	logger.Info("node started", "id", n.Self().ID.String(), "addr", n.Self().Addr, "api", server.addr())

	r := reloader{
		load: load, started: first.cfg, apiAddr: server.addr(), node: n, access: access, level: level, log: logger,
		backends: backends, services: first.cfg.Services,
	}
	manager := newNotifier(logger)
	handler := api.NewHandler(n, &access.guard, monitoring(n, first.cfg, version)...)
	err = r.runUntilStopped(ctx, manager, reloads, server.serve(handler))
	manager.stopping(first.cfg)
	// The node stops before the server, so that requests in flight end at once, with an answer.
	// A failed handover is the process's failure, so that whoever stops nodes in turn knows not to go on.
	err = errors.Join(err, n.Leave(context.WithoutCancel(ctx)))
	logger.Info("node stopped")
	return err
}

func (r *reloader) runUntilStopped(ctx context.Context, manager *notifier, reloads <-chan os.Signal, apiFailure <-chan error) error {
	manager.ready()
	for statusDue := manager.statusDue(); ; {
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
