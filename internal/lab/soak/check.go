package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

var wantedCopies = config.Default().Store.Copies

func (s soak) checkRingAndStore(ctx context.Context) error {
	// The copies come before the gets, which would mend them.
	for _, check := range []func(context.Context) error{s.checkRing, s.awaitCopies, s.checkGets, s.checkRestore} {
		ctx, cancel := context.WithTimeout(ctx, waitLimit)
		err := check(ctx)
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

// checkClients waits, since a broadcast's sender does not wait for clients.
func (s soak) checkClients(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	for _, n := range s.cluster.clients {
		var work string
		err := poll(ctx, func() (err error) {
			work, err = n.judge()
			return err
		})
		if err != nil {
			return errors.Join(fmt.Errorf("the client %s: %w", n, err), n.Err())
		}
		fmt.Printf("client: %s %s\n", n.Name(), work)
	}
	return nil
}

func (s soak) checkRing(ctx context.Context) error {
	if err := s.cluster.nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList, fleet.Fingers), nil); err != nil {
		return fmt.Errorf("the ring is not exact: %w", err)
	}
	if err := s.cluster.nodes.Verify(ctx, fleet.Lookups); err != nil {
		return fmt.Errorf("the ring is not exact: %w", err)
	}
	fmt.Printf("ring: all %d nodes have the right neighbours, successor lists, fingers and lookups\n", s.nodes)
	return nil
}

func (s soak) awaitCopies(ctx context.Context) error {
	for {
		// A count that the deadline cut short would hide what is wrong.
		copies, err := s.cluster.copies(context.WithoutCancel(ctx))
		if err != nil {
			return err
		}
		err = judgeCopies(s.load.entries, copies)
		if err == nil {
			fmt.Printf("copies: exactly %d of each of %d keys, and none of the %d that are absent\n",
				wantedCopies, len(copies), len(s.load.entries)-len(copies))
			return nil
		}
		if pause(ctx, 2*time.Second) != nil {
			return err
		}
	}
}

// copies returns the values that the nodes hold, by key.
func (c *cluster) copies(ctx context.Context) (map[string][][]byte, error) {
	copies := map[string][][]byte{}
	for _, p := range c.nodes {
		var export bytes.Buffer
		err := p.Client().Export(ctx, &export)
		for records := backup.NewReader(&export, largeValue); err == nil; {
			record, readErr := records.Next()
			err = readErr
			if err == nil && !record.Deleted {
				copies[string(record.Key)] = append(copies[string(record.Key)], append([]byte{}, record.Value...))
			}
		}
		if err != io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection, not the export's end
			return nil, fmt.Errorf("the export of %s: %w", p, err)
		}
	}
	return copies, nil
}

func judgeCopies(entries []entry, copies map[string][][]byte) error {
	const shown = 8
	var faults []error
	for _, e := range entries {
		var err error
		switch values := copies[string(e.key)]; {
		case len(values) == 0:
			err = e.judge(nil)
		case len(values) != wantedCopies:
			err = fmt.Errorf("%s has %d copies, not %d", e.key, len(values), wantedCopies)
		case slices.ContainsFunc(values, func(v []byte) bool { return !bytes.Equal(v, values[0]) }):
			err = fmt.Errorf("the copies of %s differ", e.key)
		default:
			err = e.judge(values[0])
		}
		if err != nil {
			faults = append(faults, err)
		}
	}
	if len(faults) > 0 {
		return fmt.Errorf("%d keys have wrong copies:\n%w", len(faults), errors.Join(faults[:min(len(faults), shown)]...))
	}
	return nil
}

func (s soak) checkGets(ctx context.Context) error {
	if err := s.readAll(ctx); err != nil {
		return err
	}
	fmt.Printf("writes: all %d keys read as last acknowledged\n", len(s.load.entries))
	return nil
}

// readAll requires each key to be as the ledger has it.
func (s soak) readAll(ctx context.Context) error {
	for i, e := range s.load.entries {
		got, err := get(ctx, s.cluster.nodes[i%s.nodes].Client(), e.key)
		if err == nil {
			err = e.judge(got)
		}
		if err != nil {
			return fmt.Errorf("the last get of %s: %w", e.key, err)
		}
	}
	return nil
}
