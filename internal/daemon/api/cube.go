package api

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/node"
)

const (
	cubePath       = "/v1/cube/" + anyKey
	cubeStatusPath = "/v1/cube-status"
	// dissentersHeader lists the addresses of the nodes that a read has outvoted.
	dissentersHeader = "Dissenters"
)

func (s server) cubePut(w http.ResponseWriter, r *http.Request) error {
	if _, err := writeQuery(r, ""); err != nil {
		return err
	}
	result, err := withPayload(s.payloads, w, r, func(value []byte) (node.CubeResult, error) {
		return s.node.CubePut(r.Context(), keyOf(r), value)
	})
	return writeResult(w, result, s.storeFailure(err))
}

// CubePut writes a record. If the key has another value, the *Error has the status 409.
func (c *Client) CubePut(ctx context.Context, key []byte, value Body) (node.CubeResult, error) {
	return exchange[node.CubeResult](ctx, c, http.MethodPut, pathFor(cubePath, key), value, sendTimeout)
}

func (s server) cubeGet(w http.ResponseWriter, r *http.Request) error {
	value, result, err := s.node.CubeGet(r.Context(), keyOf(r))
	if err != nil && !errors.Is(err, node.ErrNotFound) {
		return s.storeFailure(err)
	}
	if len(result.Dissenters) > 0 {
		addrs := make([]string, len(result.Dissenters))
		for i, p := range result.Dissenters {
			addrs[i] = p.Addr.String()
		}
		w.Header().Set(dissentersHeader, strings.Join(addrs, ", "))
	}
	if err != nil {
		return err
	}
	return s.writeValue(w, value)
}

// CubeGet returns a record's value, and the addresses of any dissenters as one line. If the
// record is absent, they come with an *Error that has the status 404.
func (c *Client) CubeGet(ctx context.Context, key []byte) (value []byte, dissenters string, err error) {
	value, header, err := c.value(ctx, pathFor(cubePath, key))
	return value, header.Get(dissentersHeader), err
}

func (s server) cubeStatus(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	status, err := s.node.CubeStatus(ctx)
	return writeResult(w, status, s.explain(err))
}

// CubeStatus has the node count the clusters. An unhealthy cube is a result, not an error.
func (c *Client) CubeStatus(ctx context.Context) (node.CubeStatus, error) {
	return fetch[node.CubeStatus](ctx, c, http.MethodGet, cubeStatusPath, walkTimeout)
}
