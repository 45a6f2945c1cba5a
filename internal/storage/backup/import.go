package backup

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// ErrOutdated says that an import is complete, but for records that lost to later writes.
var ErrOutdated = errors.New("outdated records")

var errTooManyToMerge = fmt.Errorf("%w: these exports have too many keys to find the latest record of each; overwrite from one backup of the ring", ErrMalformed)

// How much of an import is on its way at once.
const (
	batchRecords = 64
	batchBytes   = 4 << 20
)

// A Policy says what an import does where the ring has a later write.
type Policy int

const (
	// Report keeps the later write, and has the import end with ErrOutdated.
	Report Policy = iota
	// KeepNewer keeps the later write.
	KeepNewer
	// Overwrite replaces it.
	Overwrite
)

// Counts is the records of an import, as node.ImportResult describes them.
type Counts struct {
	Imported, Deleted, Outdated, Corrupt, Removed int
}

// Import writes the records in r to store, several at once.
func Import(r io.Reader, maxValue int64, store Store, policy Policy) (Counts, error) {
	job := importing{in: NewReader(r, maxValue), store: store, policy: policy, history: newHistory(maxHistoryBytes)}
	err := job.run()
	return job.counts, err
}

type importing struct {
	in      *Reader
	store   Store
	policy  Policy
	history *history

	// batch has the lines that are read but not written. No two have the same key.
	batch     []importLine
	batchSize int

	counts  Counts
	corrupt keyList
}

type importLine struct {
	number int
	record table.Record
}

func (job *importing) run() error {
	for {
		record, err := job.in.Next()
		if errors.Is(err, io.EOF) {
			return job.finish()
		}
		if err != nil {
			return job.stop(err)
		}
		if err := job.take(record); err != nil {
			return err
		}
	}
}

// take counts a record, or adds it to the batch.
func (job *importing) take(record table.Record) error {
	if record.Corrupt {
		job.counts.Corrupt++
		job.corrupt.add(record.Key)
		return nil
	}
	if !job.fitsBatch(record) {
		if err := job.flush(); err != nil {
			return err
		}
	}
	earlier, known := job.history.latest[string(record.Key)]
	if known && record.Version.Compare(earlier.version) < 0 {
		job.counts.Outdated++
		return nil
	}
	if job.policy == Overwrite {
		mayBeForgotten := !known && job.history.incomplete && job.in.exports > 1
		if mayBeForgotten {
			return job.stop(errTooManyToMerge)
		}
		if known && earlier.outcome == imported && !record.Live(table.TimeOf(time.Now())) {
			record.Deleted = true // the later value is this import's own, and must not outlive the record
		}
	}
	job.batch = append(job.batch, importLine{number: job.in.Line(), record: record})
	job.batchSize += len(record.Value)
	return nil
}

func (job *importing) fitsBatch(record table.Record) bool {
	if len(job.batch) >= batchRecords || job.batchSize >= batchBytes {
		return false
	}
	return !slices.ContainsFunc(job.batch, func(line importLine) bool { return bytes.Equal(line.record.Key, record.Key) })
}

// flush writes the batch.
func (job *importing) flush() error {
	write := restore
	if job.policy == Overwrite {
		write = overwrite
	}
	outcomes := make([]outcome, len(job.batch))
	errs := make([]error, len(job.batch))
	var writers sync.WaitGroup
	for i, line := range job.batch {
		writers.Go(func() { outcomes[i], errs[i] = write(job.store, line.record) })
	}
	writers.Wait()
	for i, line := range job.batch {
		if errs[i] != nil {
			return job.stoppedAt(line.number, errs[i])
		}
		job.count(outcomes[i])
		job.history.note(line.record, outcomes[i])
	}
	job.batch = nil
	job.batchSize = 0
	return nil
}

func (job *importing) count(result outcome) {
	switch result {
	case imported:
		job.counts.Imported++
	case deleted:
		job.counts.Deleted++
	case removed:
		job.counts.Deleted++
		job.counts.Removed++
	case outdated:
		job.counts.Outdated++
	}
}

// finish writes the last batch, and returns what the import has not restored.
func (job *importing) finish() error {
	if err := job.flush(); err != nil {
		return err
	}
	corrupt := corruptError(job.corrupt)
	if job.policy != Report {
		return corrupt
	}
	lost := outdatedError(job.history.losses())
	if lost != nil && corrupt != nil {
		return fmt.Errorf("%w; %w", lost, corrupt)
	}
	return cmp.Or(lost, corrupt)
}

// stop ends the import at the line that was read last, once those before it are written.
func (job *importing) stop(cause error) error {
	if err := job.flush(); err != nil {
		return err
	}
	return job.stoppedAt(job.in.Line(), cause)
}

func (job *importing) stoppedAt(line int, cause error) error {
	c := job.counts
	return fmt.Errorf("line %d: %w (before it: %d imported, %d deleted, %d outdated)", line, cause, c.Imported, c.Deleted, c.Outdated)
}
