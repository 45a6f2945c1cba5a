package api

import (
	"context"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// This file has the routes by which an operator looks after the store. Each may have to ask every node.

const holdersPath = "/v1/store/holders/" + anyKey

func (s server) initStore(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	result, err := s.node.InitStore(ctx)
	return writeResult(w, result, s.storeFailure(err))
}

func (s server) holders(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	holding, err := s.node.Holders(ctx, keyOf(r))
	return writeResult(w, holding, s.storeFailure(err))
}

func (s server) acceptLoss(w http.ResponseWriter, r *http.Request) error {
	query, err := checkRequest(r, once("dry_run"))
	if err != nil {
		return err
	}
	// Other routes ignore a body. But "curl -d dry_run=true" puts the flag there, and to ignore it
	// would accept the loss of data for real.
	if r.ContentLength != 0 {
		return errorf(http.StatusBadRequest, "this route takes no body, and nothing has changed; dry_run=true goes in the query")
	}
	dryRun, err := flagIn(query, "dry_run")
	if err != nil {
		return err
	}
	acceptOrList := s.node.AcceptLoss
	if dryRun {
		acceptOrList = s.node.Losses
	}
	ctx, cancel := context.WithTimeout(r.Context(), walkTimeout)
	defer cancel()
	ranges, err := acceptOrList(ctx)
	return writeOutcome(w, apitypes.Losses{DryRun: dryRun, Ranges: ranges}, s.storeFailure(err))
}
