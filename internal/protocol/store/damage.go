package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// foundCorrupt reports a damaged copy, and has its leader replace it without waiting for the next repair.
func (s *Store) foundCorrupt(key []byte) {
	s.observe(Event{Kind: Corrupt, Key: key})
	if v := s.meta.views.Get(ring.Hash(key)); v != nil {
		s.wakeLeader(v.nodes[0])
	}
}

// checkLargeValues goes through those after a key, and finds the ones whose files were lost while the node was off.
// A failure ends it, as the disk is then unfit, and reads find the rest.
func (s *Store) checkLargeValues(after *table.Record) {
	var lost [][]byte
	s.disk.Do(func(kv table.KV) (err error) {
		lost, after, err = s.Table.CheckLarge(kv, after)
		return err
	}, func(err error) {
		for _, key := range lost {
			s.foundCorrupt(key)
		}
		if err == nil && after != nil {
			s.checkLargeValues(after)
		}
	})
}
