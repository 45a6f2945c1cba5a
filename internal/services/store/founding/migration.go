package founding

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The nodes of releases 0.1 and 0.2 went on without a majority, so any one of them may have taken writes
// that no other has, and may still be taking them. A majority is therefore not enough. The migration
// waits until every node that a copy's holder last shared the store with has been upgraded, and is in the ring.

// migration is a node's wait for that.
type migration struct {
	task    *machine.Task
	awaited []wire.Addr
	// refused is set once the migration has had to wait, and refusedAt is when it first had to.
	refused   bool
	refusedAt time.Duration
}

// isOverdue reports whether the wait has lasted for store.wait_for_copies. A limit of 0 is never.
func (m *migration) isOverdue(limit, now time.Duration) bool {
	return m.refused && limit != 0 && now >= m.refusedAt+limit
}

// Awaited returns the nodes that the migration was last found to wait for.
func (f *Founding) Awaited() []wire.Addr {
	if f.ledger.Old() == nil {
		return nil
	}
	return f.migration.awaited
}

// Retry has a node with an earlier release's data ask for the migration again, as the ring has changed.
func (f *Founding) Retry() {
	if f.ledger.Old() != nil {
		f.migration.task.Trigger(f.host.Config.Timeouts.Update / 4)
	}
}

// askForMigration goes to the first storage node, so that the ring takes one census at a time and not one for each node.
func (f *Founding) askForMigration(done func(ok bool)) {
	h := f.host
	if f.ledger.Old() == nil || h.Chord.State() != chord.Member {
		done(true)
		return
	}
	want := migrate
	if f.migration.isOverdue(h.Config.Store.WaitForCopies, h.Env.Now) {
		want = acceptLoss
	}
	f.placement.Census(ring.ID{}, 1, nil, func(t placement.Tally, err error) {
		if err != nil || len(t.Nodes) == 0 {
			done(false)
			return
		}
		f.ask(t.Nodes[0].Addr, want, true, func(_ Creation, err error) {
			if waiting, ok := errors.AsType[*shared.WaitingError](err); ok {
				f.noteAwaited(waiting.Nodes)
			}
			done(err == nil)
		})
	})
}

func (f *Founding) noteAwaited(nodes []wire.Addr) {
	m := &f.migration
	if !m.refused || !slices.Equal(nodes, m.awaited) {
		f.host.Observe(shared.Event{Kind: shared.AwaitingMigration, Nodes: nodes})
	}
	if !m.refused {
		m.refused = true
		m.refusedAt = f.host.Env.Now
	}
	m.awaited = nodes
}

// migrator returns the first node with a claim. The others' claims name it, or nodes
// whose claims do, so no two parts of one ring can each find themselves complete.
func (s *stock) migrator(want intent) (wire.Addr, error) {
	if want != acceptLoss && !s.complete() {
		return wire.Addr{}, &shared.WaitingError{Nodes: s.awaited(), Migrating: true}
	}
	first := slices.IndexFunc(s.old, oldNode.hasClaims)
	return s.old[max(first, 0)].Addr, nil
}

func (n oldNode) hasClaims() bool { return len(n.Claims) > 0 }

func (n oldNode) hasViews() bool { return n.FromViews }

// complete reports whether the ring has every copy that can have the last write of a key.
func (s *stock) complete() bool {
	covered := true
	allCopies := true
	for _, keys := range s.stretches() {
		count := len(s.claimants(keys))
		covered = covered && count > 0
		allCopies = allCopies && count == s.copies
	}
	// Release 0.1 names the peers that it had lost too, however long ago. But if each arc has
	// just its copies here, these nodes were all that held any, unless a view of 0.2 names another.
	missesNoHolder := allCopies && len(s.absent(s.named(oldNode.hasViews))) == 0
	return covered && (missesNoHolder || s.accountsForAll())
}

// accountsForAll reports whether each node that a claimant names is here, perhaps at another address.
func (s *stock) accountsForAll() bool {
	missing := s.absent(s.named(oldNode.hasClaims))
	if len(missing) == 0 {
		return true
	}
	tooFew := slices.ContainsFunc(s.old, func(node oldNode) bool { return node.hasClaims() && node.RingSize > len(s.old) })
	return !tooFew && len(missing) <= s.moved()
}

// moved counts the nodes that are known to have had other addresses. A node that has
// handed all its copies over is named by nobody, so that alone shows nothing.
func (s *stock) moved() (count int) {
	named := s.named(func(oldNode) bool { return true })
	if noneIsWhereItWas := len(s.absent(named)) == len(named); noneIsWhereItWas {
		return len(s.old)
	}
	for _, node := range s.old {
		if node.hasClaims() && !slices.Contains(named, node.Addr) && s.mayHaveBeenOneOf(node, s.absent(named)) {
			count++
		}
	}
	return count
}

// mayHaveBeenOneOf tells a node that has moved from a stale copy, which the others have forgotten.
func (s *stock) mayHaveBeenOneOf(node oldNode, absent []wire.Addr) bool {
	switch {
	case node.FromViews: // they name the node itself, at another address
		return true
	case node.Claims.Covers(arcs.Whole()):
		return node.RingSize >= len(s.old)
	}
	// A node's claims end at the id that it had.
	return slices.ContainsFunc(absent, func(addr wire.Addr) bool {
		return node.Claims.Contains(addr.ID) && !node.Claims.Contains(addr.ID.Next())
	})
}

func (s *stock) named(by func(oldNode) bool) (nodes []wire.Addr) {
	for _, node := range s.old {
		if by(node) {
			nodes = shared.AppendNew(nodes, node.Named...)
		}
	}
	return nodes
}

func (s *stock) absent(nodes []wire.Addr) []wire.Addr {
	return slices.DeleteFunc(slices.Clone(nodes), func(addr wire.Addr) bool {
		return slices.ContainsFunc(s.nodes, func(node placement.StorageNode) bool { return node.Addr == addr })
	})
}

// awaited returns whom the claimants miss or, if that is nobody, whom the others last saw.
func (s *stock) awaited() []wire.Addr {
	if missing := s.absent(s.named(oldNode.hasClaims)); len(missing) > 0 {
		return missing
	}
	return s.absent(s.named(func(oldNode) bool { return true }))
}

// Losses says what a migration would go on from, if it is waiting. With accept, it then does.
func (f *Founding) Losses(accept bool, done func([]agreement.Holding, error)) {
	f.takeStock(func(s *stock, err error) {
		switch {
		case err != nil:
			done(nil, err)
		case f.host.HasStore():
			done(nil, rpc.Busy)
		case !s.migrating():
			_, err := s.founder(acceptLoss)
			done(nil, err)
		case s.complete():
			done(nil, nil)
		case accept:
			f.insist(acceptLoss, func(_ Creation, err error) { done(s.holdings(), err) })
		default:
			done(s.holdings(), nil)
		}
	})
}

func (s *stock) holdings() (holdings []agreement.Holding) {
	missing := agreement.Silent(s.awaited())
	for _, keys := range s.stretches() {
		holding := agreement.Holding{Keys: keys, Holders: missing}
		for _, node := range s.claimants(keys) {
			holding.Copies = append(holding.Copies, node.Addr)
		}
		holdings = append(holdings, holding)
	}
	return holdings
}
