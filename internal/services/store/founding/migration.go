package founding

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// migration is the wait of a node with an earlier release's data, until that store has been migrated.
type migration struct {
	// task runs askForMigration.
	task *machine.Task
	// awaited is the nodes that were missing at the last attempt.
	awaited []wire.Addr
	// hasWaited is set once the migration has had to wait for missing nodes, and waitingSince is when it first had to.
	// store.wait_for_copies runs from then.
	hasWaited    bool
	waitingSince time.Duration
}

// isOverdue reports whether the wait has lasted for limit, which is store.wait_for_copies. With a limit of 0 it never is.
func (m *migration) isOverdue(limit, now time.Duration) bool {
	return m.hasWaited && limit != 0 && now >= m.waitingSince+limit
}

// Awaited returns the nodes that the migration was last found to wait for, or nil if the node waits for none.
func (f *Founding) Awaited() []wire.Addr {
	if f.ledger.Old() == nil {
		return nil
	}
	return f.migration.awaited
}

// Retry has a node with an earlier release's data ask for the migration again, as the ring has changed.
func (f *Founding) Retry() {
	if f.ledger.Old() != nil {
		f.migration.task.Trigger(f.host.ShortPause())
	}
}

// askForMigration asks the ring's first storage node to have the store migrated. Every old node asks that same
// one, so the ring takes one inventory at a time. Once the wait is overdue, it asks to go on without the missing nodes.
// It is the work of a task, which soon runs it again if it fails.
func (f *Founding) askForMigration(done func(ok bool)) {
	host := f.host
	if f.ledger.Old() == nil || host.Chord.State() != chord.Member {
		done(true) // there is nothing to ask for now, and Retry runs the task again after a change
		return
	}
	want := migrate
	if f.migration.isOverdue(host.Config.Store.WaitForCopies, host.Env.Now) {
		want = acceptLoss
	}
	f.placement.Census(ring.ID{}, 1, nil, func(first placement.Tally, err error) {
		if err != nil || len(first.Nodes) == 0 {
			done(false)
			return
		}
		f.askToFound(first.Nodes[0].Addr, want, mayPassOn, func(_ Creation, err error) {
			if waiting, ok := errors.AsType[*shared.WaitingError](err); ok {
				f.noteAwaited(waiting.Nodes)
			}
			done(err == nil)
		})
	})
}

// noteAwaited records that the migration waits for some nodes. The operator hears of the first wait, and of each change in them.
func (f *Founding) noteAwaited(nodes []wire.Addr) {
	m := &f.migration
	if !m.hasWaited || !slices.Equal(nodes, m.awaited) {
		f.host.Observe(shared.Event{Kind: shared.AwaitingMigration, Nodes: nodes})
	}
	if !m.hasWaited {
		m.hasWaited = true
		m.waitingSince = f.host.Env.Now
	}
	m.awaited = nodes
}

// Losses is the operator's search for losses, on a node that has no store. If a migration waits for missing nodes,
// it returns the copies that each stretch of the ring would go on from. With accept, it then migrates without those nodes.
func (f *Founding) Losses(accept bool, done func([]agreement.Holding, error)) {
	f.takeInventory(func(inv *inventory, err error) {
		switch {
		case err != nil:
			done(nil, err)
		case f.host.HasStore(): // the inventory has met one, so the operator's next try asks its leaders
			done(nil, rpc.Busy)
		case len(inv.nodes) == 0:
			done(nil, rpc.NoHolder)
		case !inv.hasOldData():
			done(nil, rpc.NoStore)
		case inv.complete(): // nothing is lost, and the migration is about to happen
			done(nil, nil)
		case accept:
			f.foundWithRetries(acceptLoss, func(_ Creation, err error) { done(inv.holdings(), err) })
		default:
			done(inv.holdings(), nil)
		}
	})
}

// holdings describes each of the inventory's stretches, for the operator, as lacking a majority: the awaited
// nodes are its silent holders, and the old holders that are here have its copies.
func (inv *inventory) holdings() (holdings []agreement.Holding) {
	missing := agreement.Silent(inv.awaited())
	for _, keys := range inv.stretches() {
		holding := agreement.Holding{Keys: keys, Holders: missing}
		for _, node := range inv.oldHoldersOf(keys) {
			holding.Copies = append(holding.Copies, node.Addr)
		}
		holdings = append(holdings, holding)
	}
	return holdings
}
