package fleet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

// CreateStore gives the group's ring a store, unless it has one, and returns once
// every key has its holders. The ring must have formed.
func (g Group) CreateStore(ctx context.Context) error {
	if _, err := g[0].client.InitStore(ctx); err != nil {
		return fmt.Errorf("creating the store at %s: %w", g[0], err)
	}
	return g.Await(ctx, Store, nil)
}

// Copies returns the values that the group's nodes hold, by key. It reads each node's export,
// since a get would mend a missing copy. No value may be longer than maxValue.
func (g Group) Copies(ctx context.Context, maxValue int64) (map[string][][]byte, error) {
	copies := map[string][][]byte{}
	for _, p := range g {
		if err := p.addCopies(ctx, copies, maxValue); err != nil {
			return nil, fmt.Errorf("the export of %s: %w", p, err)
		}
	}
	return copies, nil
}

func (p *Process) addCopies(ctx context.Context, copies map[string][][]byte, maxValue int64) error {
	var export bytes.Buffer
	if err := p.client.Export(ctx, &export); err != nil {
		return err
	}
	records := backup.NewReader(&export, maxValue)
	for {
		record, err := records.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken export, and not its end
			return nil
		}
		if err != nil {
			return err
		}
		if !record.Deleted {
			key := string(record.Key)
			value := append([]byte{}, record.Value...) // not nil, even if it is empty
			copies[key] = append(copies[key], value)
		}
	}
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
