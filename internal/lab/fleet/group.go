package fleet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// checkPoll is the pause between two passes of Await.
	checkPoll = 200 * time.Millisecond
	// faultsShown keeps the error of a large ring readable.
	faultsShown = 8
)

// Group is a set of processes that should form one ring, with no other member.
type Group []*Process

// Truth returns the ring that the group should form.
func (g Group) Truth() *oracle.Ring {
	members := make([]wire.Addr, len(g))
	for i, p := range g {
		members[i] = p.Addr()
	}
	return oracle.New(members)
}

// Verify applies check to every process once, and says what is wrong where.
func (g Group) Verify(ctx context.Context, check Check) error {
	if err := g.firstEnded(); err != nil {
		return err
	}
	if faults := g.faults(ctx, check); len(faults) > 0 {
		return errors.New(g.describe(faults))
	}
	return nil
}

// Await returns nil once check holds for every process in the same pass. It
// fails as soon as one of them ends, and with the last faults seen when ctx
// does. After each pass it tells progress, unless nil, how many were right.
func (g Group) Await(ctx context.Context, check Check, progress func(right int)) error {
	var last []string
	for {
		if err := g.firstEnded(); err != nil {
			return err
		}
		faults := g.faults(ctx, check)
		if progress != nil && ctx.Err() == nil {
			progress(len(g) - len(faults))
		}
		if len(faults) == 0 {
			return nil
		}
		// A pass that ctx cut short says nothing about the ring.
		if ctx.Err() == nil || last == nil {
			last = faults
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %s", context.Cause(ctx), g.describe(last))
		case <-time.After(checkPoll):
		}
	}
}

// firstEnded says how the first process that is not running has ended, or returns nil if all run.
func (g Group) firstEnded() error {
	for _, p := range g {
		if err := p.Err(); err != nil {
			return err
		}
	}
	return nil
}

// faults returns one line for each process that fails check.
func (g Group) faults(ctx context.Context, check Check) []string {
	truth := g.Truth()
	faults := make([]string, len(g))
	var checks sync.WaitGroup
	for i, p := range g {
		checks.Go(func() {
			if err := check(ctx, p, truth); err != nil {
				faults[i] = fmt.Sprintf("%s: %v", p, err)
			}
		})
	}
	checks.Wait()
	return slices.DeleteFunc(faults, func(fault string) bool { return fault == "" })
}

func (g Group) describe(faults []string) string {
	shown := faults[:min(len(faults), faultsShown)]
	text := fmt.Sprintf("%d of %d nodes are wrong:\n  %s", len(faults), len(g), strings.Join(shown, "\n  "))
	if more := len(faults) - faultsShown; more > 0 {
		text += fmt.Sprintf("\n  and %d more", more)
	}
	return text
}
