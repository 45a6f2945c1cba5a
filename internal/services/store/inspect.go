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
	// Cause is why the disk's Condition is not healthy.
	Cause error
	// CountErr is why the disk gave no Usage.
	CountErr error
	// Led is the range that the node leads, as of its last survey.
	Led []Holding
	// Held is the ranges that it has a copy of.
	Held []Holding
}

// State returns the store's Stats at once, and so without the Usage, for which the disk must be asked.
func (s *Store) State() Stats {
	host := s.host
	stats := Stats{ID: host.Chord.Store()}
	if host.Diskless {
		stats.CaughtUp = true
		return stats
	}
	stats.Condition = host.Disk.Condition
	stats.Cause = host.Disk.Cause
	switch stats.ID {
	case wire.NoStore:
		stats.CaughtUp = s.surelyHasNoStore()
	case wire.UnmigratedStore:
		// Show the whole ring as one range that waits for the nodes which the migration lacks.
		stats.Led = []Holding{{
			Holders: agreement.Silent(s.founding.Awaited()),
			Copies:  []wire.Addr{host.Env.Self},
		}}
	default:
		stats.Backlog = s.leader.Backlog()
		stats.CaughtUp = s.handover.CaughtUp() && !s.leader.HasOutage()
		stats.Led = s.leader.Led()
		stats.Held = s.agreement.Held()
	}
	return stats
}

// surelyHasNoStore reports whether a node that knows no store id will learn none, from its disk or from its ring.
// It then has nothing to catch up on.
func (s *Store) surelyHasNoStore() bool {
	host := s.host
	diskHasNone := s.ledger.Loaded() && s.ledger.Store() == wire.NoStore
	alone := host.Chord.Successor() == host.Env.Self
	oldRingMayFindIt := alone && host.Env.Now < s.foundByOldRingAt
	ringHasNone := host.Chord.State() == chord.Member && !oldRingMayFindIt
	return diskHasNone && ringHasNone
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

// Export returns a batch of this node's own records, tombstones included. The batch begins after the
// last record of the batch before or, if after is nil, at the start. The last batch is empty.
// A record whose value is lost is returned as Corrupt, and reported so that it is repaired.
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

// readBatch reads the records that follow after, with their values, until it has a table.Chunk of them or the
// values come to batchBytes. It runs as the disk's work. If a value fails to load, that record is the last it returns.
func readBatch(t *table.Table, kv table.KV, after *table.Record) (records []table.Record, err error) {
	const batchBytes = 1 << 20 // so that one batch holds up neither the disk nor much memory
	heads, _, err := t.List(kv, ring.Range{}, after, table.Chunk)
	if err != nil {
		return nil, err
	}
	size := 0
	for _, record := range heads {
		err = t.Load(kv, &record)
		if record.Deleted { // a tombstone has no value to lose
			record.Corrupt = false
		}
		records = append(records, record)
		size += len(record.Value)
		if err != nil || size >= batchBytes {
			break
		}
	}
	return records, err
}

// Table returns the node's own records, for a test that plants some. Only this table keeps its summaries current.
func (s *Store) Table() *table.Table { return s.host.Table }
