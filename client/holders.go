package client

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Holding says which nodes hold a range of keys, and whether enough of them answer.
type Holding struct {
	Range ring.Range `json:"range"`
	// View rises with each change of the holders. It is 0 if no node that answers knows who they are.
	View    uint64   `json:"view"`
	Holders []Holder `json:"holders"`
	// Next has the coming holders, while the copies move.
	Next []Holder `json:"next,omitempty"`
	// Majority is set if the range is served.
	Majority bool `json:"majority"`
	// WaitsFor has, only without a majority, the nodes that are missing, and Copies those that AcceptLoss goes on from.
	WaitsFor []Peer `json:"waits_for,omitempty"`
	Copies   []Peer `json:"copies,omitempty"`
}

// A Holder is a node that keeps a copy of a range.
type Holder struct {
	Peer
	// State is "ok", "silent", "leaving", "wiped", "full", "damaged", "failed" or "hung".
	State string `json:"state"`
}

// A HeldRange is a range of which a node has a copy.
type HeldRange struct {
	Range   ring.Range `json:"range"`
	View    uint64     `json:"view"`
	Holders []Peer     `json:"holders"`
	Next    []Peer     `json:"next,omitempty"`
}

// Holders asks the holders of a key's range how they are. The lack of a majority is a result, not an error.
func (c *Client) Holders(ctx context.Context, key []byte) (Holding, error) {
	return fetch[Holding](ctx, c, http.MethodGet, pathFor("/v1/store/holders/", key), walkTime)
}

// Losses returns every range that lacks a majority, and changes nothing. An error may come with a part of the list.
func (c *Client) Losses(ctx context.Context) ([]Holding, error) {
	return c.losses(ctx, "?dry_run=true")
}

// AcceptLoss has every range that lacks a majority go on from the copies that are left, and returns those
// ranges. It can lose acknowledged writes. An error may come with a part of the list.
func (c *Client) AcceptLoss(ctx context.Context) ([]Holding, error) { return c.losses(ctx, "") }

func (c *Client) losses(ctx context.Context, query string) ([]Holding, error) {
	type losses struct {
		Ranges []Holding `json:"ranges"`
	}
	reply, err := fetch[losses](ctx, c, http.MethodPost, "/v1/store/accept-loss"+query, walkTime)
	if err == nil && reply.Ranges == nil { // some other server's JSON must not read as "nothing is lost"
		return nil, c.failure(http.StatusOK, nil)
	}
	return reply.Ranges, err
}
