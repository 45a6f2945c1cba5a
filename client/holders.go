package client

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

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

// losses posts to the route of both Losses and AcceptLoss, whose query tells them apart.
func (c *Client) losses(ctx context.Context, query string) ([]Holding, error) {
	reply, err := fetch[apitypes.Losses](ctx, c, http.MethodPost, "/v1/store/accept-loss"+query, walkTime)
	if err == nil && reply.Ranges == nil { // some other server's JSON must not read as "nothing is lost"
		return nil, c.notANode(http.StatusOK)
	}
	return reply.Ranges, err
}
