package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ring carries the id of a node's store, so that it can keep other stores' nodes out. The ledger
// keeps it across a restart. This file keeps the two in step, and the disk has the last word.

// loaded is called once, when the ledger has been read.
func (s *Store) loaded(create bool) {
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
	s.fallBehind()
}

// founded is called when this node has made a store.
func (s *Store) founded(id wire.StoreID) {
	s.host.Chord.SetStore(id)
	s.host.Observe(Event{Kind: Identified})
	s.followID()
}

// meet adopts the store of another node, if this one has none.
func (s *Store) meet(theirs wire.StoreID) {
	if s.host.Chord.Store().Adopts(theirs) {
		s.host.Chord.SetStore(theirs)
	}
	s.followID()
}

// followID brings the parts, and the disk, up to the id that the ring has for this node.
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
		s.fallBehind()
	}
}
