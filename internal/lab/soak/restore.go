package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// mistakes is how many keys are deleted or overwritten between a backup and its import.
const mistakes = 32

// checkRestore backs the ring up, spoils some keys, and restores them. It is no part of the
// load, since an import would bring back a lost write before the soak had noticed the loss.
func (s soak) checkRestore(ctx context.Context) error {
	daemon := s.cluster.nodes[0].Client()
	var backup bytes.Buffer
	if err := daemon.Backup(ctx, &backup); err != nil {
		return fmt.Errorf("the backup: %w", err)
	}
	spoiled, err := s.makeMistakes(ctx, daemon)
	if err != nil {
		return err
	}

	// A plain import must leave the later writes alone, and say so.
	result, err := daemon.Import(ctx, bytes.NewReader(backup.Bytes()))
	if err != nil && !errors.Is(err, client.ErrOutdated) {
		return fmt.Errorf("the plain import: %w", err)
	}
	if err == nil || result.Outdated != spoiled {
		return fmt.Errorf("a plain import must fail for %d later writes, but it counts %+v", spoiled, result)
	}
	if _, err := daemon.Import(ctx, &backup, client.Overwrite); err != nil {
		return fmt.Errorf("the import that overwrites: %w", err)
	}
	if err := s.readAll(ctx); err != nil {
		return fmt.Errorf("after the import: %w", err)
	}
	fmt.Printf("backup: an import has restored the %d keys that were spoiled\n", spoiled)
	return nil
}

// makeMistakes deletes and overwrites keys by turns, and tells the ledger nothing. It picks
// keys that surely have a value, as a backup cannot undo the making of a key.
func (s soak) makeMistakes(ctx context.Context, daemon *client.Client) (spoiled int, err error) {
	for _, e := range s.load.entries {
		if e.acknowledged == absent || len(e.doubtful) > 0 {
			continue
		}
		if spoiled%2 == 0 {
			_, err = daemon.Delete(ctx, e.key)
		} else {
			_, err = daemon.Put(ctx, e.key, strings.NewReader("a mistake"), 0)
		}
		if err != nil {
			return 0, fmt.Errorf("a write to %s: %w", e.key, err)
		}
		spoiled++
		if spoiled == mistakes {
			break
		}
	}
	return spoiled, nil
}
