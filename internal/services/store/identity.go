package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The id of a node's store is in two places. The ring has it, to keep other stores' nodes out, and the
// ledger has it, to keep it across a restart. This file keeps the two in step. At a start, the ledger's id wins.

// ledgerLoaded starts the parts that need the ledger, once that has been read.
// With create, the node then creates a store, unless its disk or its ring has one.
func (s *Store) ledgerLoaded(create bool) {
	s.agreement.Start()
	s.repair.Start()
	stored := s.ledger.Store()
	if stored != wire.NoStore {
		s.host.Chord.SetStore(stored)
	}
	if stored.Exists() {
		s.host.Observe(Event{Kind: Identified})
	}
	s.followID()
	if create && s.host.Chord.Store() == wire.NoStore {
		s.founding.CreateAlone()
	}
	s.recheckCopies()
}

// founded gives the ring the id of the store that this node has just created or migrated.
func (s *Store) founded(id wire.StoreID) {
	s.host.Chord.SetStore(id)
	s.host.Observe(Event{Kind: Identified})
	s.followID()
}

// meet adopts the store of another node, if this one has none.
// A node that waits for a migration adopts only a store that has come from one.
func (s *Store) meet(theirs wire.StoreID) {
	if s.host.Chord.Store().Adopts(theirs) {
		s.host.Chord.SetStore(theirs)
	}
	s.followID()
}

// followID passes on the store id that the ring has for this node. The ledger saves it, if it had none. If it is new
// to the other parts, calls carry it from now on, the cached views are dropped, and the node's copies are rechecked.
func (s *Store) followID() {
	id := s.host.Chord.Store()
	if s.ledger.Loaded() && s.ledger.Store().Adopts(id) {
		s.ledger.SetStore(id)
		s.ledger.SaveUntilDone(func() { s.host.Observe(Event{Kind: Identified}) })
	}
	if id != s.id {
		s.id = id
		s.host.Calls.Prefix = shared.Prefix(id)
		s.agreement.Forget()
		s.recheckCopies()
	}
}
