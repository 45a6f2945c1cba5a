package fleet

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
)

// CreateStore gives the group's ring a store, unless it has one, and returns once
// every key has its holders. The ring must have formed.
func (g Group) CreateStore(ctx context.Context) error {
	if _, err := g[0].client.InitStore(ctx); err != nil {
		return fmt.Errorf("creating the store at %s: %w", g[0], err)
	}
	return g.Await(ctx, Store, nil)
}

// Store checks that a member knows its store, has all its copies, and has none left to move.
func Store(ctx context.Context, p *Process, _ *oracle.Ring) error {
	status, err := p.client.Status(ctx)
	if err != nil {
		return err
	}
	switch store := status.Store; {
	case store.ID == "":
		return errors.New("it knows of no store")
	case store.Error != "":
		return fmt.Errorf("its store has a fault: %s", store.Error)
	case !store.CaughtUp:
		return errors.New("its store has not caught up")
	case store.Backlog > 0:
		return fmt.Errorf("its store has a backlog of %d", store.Backlog)
	}
	return nil
}
