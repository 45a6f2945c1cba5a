// Package daemon runs one node and its HTTP API as the work of a process.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// Run runs a node and its API, logging to logs, until the node has left its ring: when ctx
// ends, which is not an error, or when the API asks. It frees both ports before it returns.
func Run(ctx context.Context, cfg config.Config, logs io.Writer) error {
	logger := slog.New(slog.NewTextHandler(logs, &slog.HandlerOptions{Level: cfg.LogLevel}))

	// The API binds first: a node that joined and then vanished would disturb the ring.
	server, err := listenAPI(cfg.API, logger)
	if err != nil {
		return err
	}
	defer server.close()

	n, err := node.Start(cfg, node.WithLogger(logger))
	if err != nil {
		return err
	}
	logger.Info("node started", "id", n.Self().ID.String(), "addr", n.Self().Addr, "api", server.addr())

	select {
	case <-ctx.Done():
	case <-n.Done():
	case failure := <-server.serve(api.NewHandler(n)):
		err = fmt.Errorf("the API failed: %w", failure)
	}
	// The node stops before the server, so that requests in flight end at once, with an answer.
	err = errors.Join(err, n.Leave(context.WithoutCancel(ctx)))
	logger.Info("node stopped")
	return err
}
