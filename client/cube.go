package client

import (
	"context"
	"io"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

const cubeRoute = "/v1/cube/"

// CubePut writes a record. If the key has another value, the *Error has the status 409.
func (c *Client) CubePut(ctx context.Context, key []byte, value io.Reader) (CubeResult, error) {
	return exchange[CubeResult](ctx, c, http.MethodPut, pathFor(cubeRoute, key), value, sendTime)
}

// CubeGet returns a record's value or ErrNotFound, and with either the addresses of the members that were outvoted.
func (c *Client) CubeGet(ctx context.Context, key []byte) (value []byte, dissenters []string, err error) {
	value, header, err := c.value(ctx, pathFor(cubeRoute, key))
	if list := header.Get(apitypes.DissentersHeader); list != "" {
		dissenters = strings.Split(list, ", ")
	}
	return value, dissenters, err
}

// CubeStatus has the node count the clusters. An unhealthy cube is a result, not an error.
func (c *Client) CubeStatus(ctx context.Context) (CubeStatus, error) {
	return fetch[CubeStatus](ctx, c, http.MethodGet, "/v1/cube-status", walkTime)
}
