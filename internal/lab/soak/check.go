package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

var wantedCopies = config.Default().Store.Copies

// checkRingAndStore runs the last checks in turn, up to the first that fails.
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

// checkClients judges each client's work. It may have to wait, since a broadcast's sender does not wait for clients.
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
	if err := s.cluster.nodes.Await(ctx, fleet.Exact, nil); err != nil {
		return fmt.Errorf("the ring is not exact: %w", err)
	}
	if err := s.cluster.nodes.Verify(ctx, fleet.Lookups); err != nil {
		return fmt.Errorf("the ring is not exact: %w", err)
	}
	fmt.Printf("ring: all %d nodes have the right neighbours, successor lists, fingers and lookups\n", s.nodes)
	return nil
}

// awaitCopies waits until each key has exactly its copies, with a value that the ledger allows.
func (s soak) awaitCopies(ctx context.Context) error {
	const gap = 2 * time.Second // exporting every store is costly
	for {
		// A count that the deadline cut short would hide what is wrong.
		copies, err := s.cluster.nodes.Copies(context.WithoutCancel(ctx), largeValue)
		if err != nil {
			return err
		}
		err = judgeCopies(s.load.entries, copies)
		if err == nil {
			fmt.Printf("copies: exactly %d of each of %d keys, and none of the %d that are absent\n",
				wantedCopies, len(copies), len(s.load.entries)-len(copies))
			return nil
		}
		if pause(ctx, gap) != nil {
			return err
		}
	}
}

// judgeCopies counts the keys whose copies are wrong, and names the first few.
func judgeCopies(entries []entry, copies map[string][][]byte) error {
	const shown = 8
	var faults []error
	for _, e := range entries {
		if err := judgeCopiesOf(e, copies[string(e.key)]); err != nil {
			faults = append(faults, err)
		}
	}
	if len(faults) == 0 {
		return nil
	}
	first := faults[:min(len(faults), shown)]
	return fmt.Errorf("%d keys have wrong copies:\n%w", len(faults), errors.Join(first...))
}

func judgeCopiesOf(e entry, values [][]byte) error {
	switch {
	case len(values) == 0:
		return e.judge(nil)
	case len(values) != wantedCopies:
		return fmt.Errorf("%s has %d copies, not %d", e.key, len(values), wantedCopies)
	case slices.ContainsFunc(values, func(v []byte) bool { return !bytes.Equal(v, values[0]) }):
		return fmt.Errorf("the copies of %s differ", e.key)
	default:
		return e.judge(values[0])
	}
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
