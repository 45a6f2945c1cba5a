package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

// ErrOutdated says that an import is complete, but for records that lost to later writes.
var ErrOutdated = backup.ErrOutdated

// An ImportOption says what Import does where the ring has a later write. Give at most one.
type ImportOption int

const (
	// Overwrite writes each of the export's values anew, with the lifetime that it has left, and
	// deletes the keys that the export has as deleted. A value that has expired since the export
	// leaves a later one alone.
	Overwrite = ImportOption(backup.Overwrite)
	// KeepNewer leaves the later writes in force, and takes that for success.
	KeepNewer = ImportOption(backup.KeepNewer)
)

// Import writes the records of one or more exports to their owners. Of a key's several records,
// the latest counts. It is safe to repeat.
//
// Without Overwrite, each record has the version and the time of expiry that it had. So it never
// undoes a later write, or a delete whose tombstone is still kept. With no option, it imports the
// rest and returns ErrOutdated if any key is left in another state than the export's.
//
// It stops at a line that is bad (ErrBadExport) or cannot be written. The error
// names that line; all lines before it are imported, and are in the result. If
// some records are corrupt, it imports the rest and returns ErrCorrupt.
func (n *Node) Import(ctx context.Context, r io.Reader, options ...ImportOption) (ImportResult, error) {
	if slices.Contains(options, Overwrite) && slices.Contains(options, KeepNewer) {
		return ImportResult{}, errors.New("give Overwrite or KeepNewer, not both")
	}
	policy := backup.Report
	for _, option := range options {
		policy = backup.Policy(option)
	}
	counts, err := backup.Import(r, n.cfg.MaxPayload, importStore{ctx: ctx, node: n}, policy)
	return ImportResult(counts), err
}

// importStore is the ring's store as one import sees it: a backup.Store whose calls end with the import's context.
type importStore struct {
	ctx  context.Context
	node *Node
}

// Check refuses a record whose value is too large, or whose version the store would not take.
func (s importStore) Check(record table.Record) error {
	if limit := s.node.cfg.MaxPayload; int64(len(record.Value)) > limit {
		return fmt.Errorf("%w: the value is %d bytes, and the limit is %d (max_payload)", ErrTooLarge, len(record.Value), limit)
	}
	if err := store.CheckVersion(record.Version, time.Now()); err != nil {
		return fmt.Errorf("%w: %w", ErrBadExport, err)
	}
	return nil
}

func (s importStore) BatchLimits() (records, bytes int) {
	return store.MaxRestoreRecords, store.MaxRestoreBytes
}

// Restore writes records with the versions that they have, and reports for each whether it lost to a later write.
func (s importStore) Restore(records []table.Record) ([]bool, error) {
	if len(records) == 1 {
		outdated, err := s.restoreOne(records[0])
		return []bool{outdated}, err
	}
	return askStore(s.ctx, s.node, func(done func([]bool, error)) { s.node.services.Store.Restore(records, done) })
}

// restoreOne is Restore for a batch of one record. Its value may be large, so it waits for room as a put does.
func (s importStore) restoreOne(record table.Record) (outdated bool, err error) {
	head := record
	head.Value = nil
	return askWithKey(s.ctx, s.node, record.Key, record.Value, func(_ []byte, value rpc.Payload, done func(bool, error)) {
		s.node.services.Store.RestoreOne(head, value, done)
	})
}

func (s importStore) Get(key []byte) (table.Record, error) { return s.node.read(s.ctx, key) }

func (s importStore) Put(key, value []byte, lifetime time.Duration) error {
	_, err := s.node.Put(s.ctx, key, value, WithLifetime(lifetime))
	return err
}

func (s importStore) Delete(key []byte) error {
	_, err := s.node.Delete(s.ctx, key)
	return err
}
