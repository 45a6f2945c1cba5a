package store

import "github.com/enecuum-chord/enecuum-chord/ring"

// LeaveViews takes the node out of its views of keys, as a handover or a failed install does.
func (s *Store) LeaveViews(keys ring.Range) {
	s.setView(keys, nil)
	s.save(nil)
}
