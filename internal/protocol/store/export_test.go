package store

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// LeaveViews takes the node out of its views of keys, as a handover or a failed install does.
func (s *Store) LeaveViews(keys ring.Range) {
	s.setView(keys, nil)
	s.save(nil)
}

// LeaderBefore takes a census of the leaders before this node, up to the first.
func (s *Store) LeaderBefore(done func([]wire.Addr, error)) {
	s.censusBefore(func(t tally, err error) { done(t.leaders(), err) })
}

// LeaderFrom takes a census of the leaders from the owner of id on, up to the first.
func (s *Store) LeaderFrom(id ring.ID, done func([]wire.Addr, error)) {
	s.censusFrom(id, 1, func(t tally, err error) { done(t.leaders(), err) })
}
