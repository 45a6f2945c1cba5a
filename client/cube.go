package client

import (
	"context"
	"io"
	"net/http"
	"strings"
)

const cubeRoute = "/v1/cube/"

// CubeResult says how the cube came to accept a write.
type CubeResult struct {
	Steps      int    `json:"steps"`
	Agreed     int    `json:"agreed"`
	Dissenters []Peer `json:"dissenters"`
}

// CubePut writes a record. If the key has another value, the *Error has the status 409.
func (c *Client) CubePut(ctx context.Context, key []byte, value io.Reader) (CubeResult, error) {
	return exchange[CubeResult](ctx, c, http.MethodPut, pathFor(cubeRoute, key), value, sendTime)
}

// CubeGet returns a record's value or ErrNotFound, and with either the addresses of the members that were outvoted.
func (c *Client) CubeGet(ctx context.Context, key []byte) (value []byte, dissenters []string, err error) {
	value, header, err := c.value(ctx, pathFor(cubeRoute, key))
	if list := header.Get("Dissenters"); list != "" {
		dissenters = strings.Split(list, ", ")
	}
	return value, dissenters, err
}

// Cluster is the ring's account of one of the cube's clusters.
type Cluster struct {
	Label   string `json:"label"`
	Size    int    `json:"size"`
	Core    []Peer `json:"core"`
	OK      bool   `json:"ok"`
	Problem string `json:"problem,omitempty"`
}

// CubeStatus describes the cube as one node finds it.
type CubeStatus struct {
	OK        bool   `json:"ok"`
	Dimension int    `json:"dimension"`
	SMin      int    `json:"s_min"`
	SMax      int    `json:"s_max"`
	Faults    int    `json:"f"`
	Cluster   string `json:"cluster"`
	// Role is "core", "syncing", "spare" or "client".
	Role     string    `json:"role"`
	Dissents uint64    `json:"dissents"`
	Clusters []Cluster `json:"clusters"`
}

// CubeStatus has the node count the clusters. An unhealthy cube is a result, not an error.
func (c *Client) CubeStatus(ctx context.Context) (CubeStatus, error) {
	return fetch[CubeStatus](ctx, c, http.MethodGet, "/v1/cube-status", walkTime)
}
