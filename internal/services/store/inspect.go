package store

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// ErrDiskless refuses to export from a node that has no copies, as that would look like a backup of an empty store.
var ErrDiskless = errors.New("this node has no data_dir, and so no copies to export; a backup has every key of the ring")

// Stats is the state of a node's store.
type Stats struct {
	table.Usage
	ID wire.StoreID
	// Backlog is how many of the copies that the node's own range should have may be missing or behind.
	Backlog int
	// CaughtUp is set once the node has every copy that is its to hold, and while all its own range has a majority.
	CaughtUp  bool
	Condition health.Condition
	// Cause is why the disk is unfit, and CountErr why it gave no Usage.
	Cause, CountErr error
	// Led is the node's own range, as of its last look. Held is the ranges that it has a copy of.
	Led, Held []Holding
}

// State returns Stats without what the disk must be asked for.
func (s *Store) State() Stats {
	h := s.host
	stats := Stats{ID: h.Chord.Store()}
	if h.Diskless {
		stats.CaughtUp = true
		return stats
	}
	stats.Condition = h.Disk.Condition
	stats.Cause = h.Disk.Cause
	switch stats.ID {
	case wire.NoStore:
		diskHasNone := s.ledger.Loaded() && s.ledger.Store() == wire.NoStore
		mayBeFound := h.Chord.Successor() == h.Env.Self && h.Env.Now < s.foundByOldRingAt
		ringHasNone := h.Chord.State() == chord.Member && !mayBeFound
		stats.CaughtUp = diskHasNone && ringHasNone
	case wire.UnmigratedStore:
		stats.Led = []Holding{{Holders: agreement.Silent(s.founding.Awaited()), Copies: []wire.Addr{h.Env.Self}}}
	default:
		stats.Backlog = s.leader.Backlog()
		stats.CaughtUp = s.handover.CaughtUp() && s.leader.Served()
		stats.Led = s.leader.Led()
		stats.Held = s.agreement.Held()
	}
	return stats
}

// Stats reports the store's state, once the disk has answered.
func (s *Store) Stats(done func(Stats)) {
	var usage table.Usage
	s.host.Disk.Do(func(kv table.KV) (err error) {
		usage, err = s.host.Table.Usage(kv)
		return err
	}, func(err error) {
		stats := s.State()
		stats.Usage = usage
		stats.CountErr = err
		done(stats)
	})
}

// Export returns a batch of this node's own records, tombstones included, after
// one that it returned before or else from the start. The last batch is empty.
func (s *Store) Export(after *table.Record, done func([]table.Record, error)) {
	if s.host.Diskless {
		done(nil, ErrDiskless)
		return
	}
	var records []table.Record
	s.host.Disk.Do(func(kv table.KV) (err error) {
		records, err = readBatch(s.host.Table, kv, after)
		return err
	}, func(err error) {
		for _, record := range records {
			if record.Corrupt {
				s.repair.FoundCorrupt(record.Key)
			}
		}
		done(records, err)
	})
}

func readBatch(t *table.Table, kv table.KV, after *table.Record) (records []table.Record, err error) {
	const batchBytes = 1 << 20
	heads, _, err := t.List(kv, ring.Range{}, after, table.Chunk)
	size := 0
	for _, record := range heads {
		if err != nil || size >= batchBytes {
			break
		}
		err = t.Load(kv, &record)
		record.Corrupt = record.Corrupt && !record.Deleted
		records = append(records, record)
		size += len(record.Value)
	}
	return records, err
}

// Table returns the node's own records, for a test that plants some. Only this table keeps its summaries current.
func (s *Store) Table() *table.Table { return s.host.Table }
