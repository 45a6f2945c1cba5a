package client

import (
	"context"
	"io"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// Status returns the node's own view of the ring.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, http.MethodGet, "/v1/status", fromMemory)
}

// Ready returns nil if the node is a client that a member serves, or a member with a sound disk, all its
// copies and a majority for each range whose holders it looks after. Otherwise the error says why not,
// though a daemon with an api_token_file tells that only to a client that has the token.
func (c *Client) Ready(ctx context.Context) error {
	health, err := fetch[apitypes.Health](ctx, c, http.MethodGet, "/readyz", fromMemory)
	if err == nil && !health.OK { // a daemon that is not ready answers with an error
		return c.notANode(http.StatusOK)
	}
	return err
}

// Metrics copies the node's metrics to w, in Prometheus's text format.
func (c *Client) Metrics(ctx context.Context, w io.Writer) error {
	text, _, err := c.getWhole(ctx, "/metrics", "text/plain", streamSilence)
	if err != nil {
		return err
	}
	_, err = w.Write(text)
	return err
}
