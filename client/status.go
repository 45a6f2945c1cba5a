package client

import (
	"context"
	"io"
	"net/http"
	"net/netip"
)

// State is how far a node belongs to a ring.
type State string

// The states. Only a member owns keys. A client of the ring uses it through a member.
const (
	StateJoining State = "joining"
	StateMember  State = "member"
	StateClient  State = "client"
	StateLeaving State = "leaving"
)

// Status is a node's view of itself at one moment.
type Status struct {
	Peer
	State State `json:"state"`
	// Role is as configured: "auto", "member" or "client".
	Role      string `json:"role"`
	PublicKey string `json:"public_key,omitempty"`
	// Home is the member that serves a client.
	Home *Peer `json:"home,omitempty"`
	// Problem says why a joining node has not joined.
	Problem      string                     `json:"problem,omitempty"`
	Predecessor  *Peer                      `json:"predecessor"`
	Successors   []Peer                     `json:"successors"`
	Fingers      []Finger                   `json:"fingers"`
	RoundTripsMS map[netip.AddrPort]float64 `json:"round_trips_ms,omitempty"`
	Clients      int                        `json:"clients"`
	Detours      []Detour                   `json:"detours"`
	Relaying     int                        `json:"relaying"`
	Queues       []QueueStatus              `json:"queues"`
	Drops        map[string]uint64          `json:"drops"`
	SendErrors   map[string]uint64          `json:"send_errors"`
	Store        StoreStatus                `json:"store"`
}

// Finger is the owner of the node's id + 2^(Index-1).
type Finger struct {
	Index int `json:"index"`
	Peer
}

// A Detour is a peer that the node cannot talk to directly, and the member that relays for them.
type Detour struct {
	Peer Peer `json:"peer"`
	Via  Peer `json:"via"`
}

// QueueStatus describes one of the queues that feed the node.
type QueueStatus struct {
	Class   string `json:"class"`
	Depth   int    `json:"depth"`
	Dropped uint64 `json:"dropped"`
}

// StoreStatus describes the node's part of the store.
type StoreStatus struct {
	// ID is empty until the node has met a store, and while that of an older release is Migrating.
	ID        string `json:"id,omitempty"`
	Migrating bool   `json:"migrating,omitempty"`
	Keys      int64  `json:"keys"`
	Bytes     int64  `json:"bytes"`
	Backlog   int    `json:"backlog"`
	OnDisk    bool   `json:"on_disk"`
	// Disk is "ok", "full", "damaged", "failed" or "hung", and Error says more. It is "none" if the node holds no copies.
	Disk     string `json:"disk"`
	CaughtUp bool   `json:"caught_up"`
	Error    string `json:"error,omitempty"`
	// Held has the ranges of which the node has a copy, and Led those whose holders it looks after.
	Held []HeldRange `json:"held"`
	Led  []Holding   `json:"led"`
}

// Status returns the node's own view of the ring.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, http.MethodGet, "/v1/status", fromMemory)
}

// Ready says why not, unless the node is a member with a fit disk, all its copies and a majority
// for each range that it leads, or a client that a member serves.
func (c *Client) Ready(ctx context.Context) error {
	health, err := fetch[struct{ OK bool }](ctx, c, http.MethodGet, "/readyz", fromMemory)
	if err == nil && !health.OK {
		return c.failure(http.StatusOK, nil)
	}
	return err
}

// Metrics copies the node's metrics to w, in Prometheus's text format.
func (c *Client) Metrics(ctx context.Context, w io.Writer) error {
	text, _, err := c.whole(ctx, "/metrics", "text/plain", streamSilence)
	if err != nil {
		return err
	}
	_, err = w.Write(text)
	return err
}
