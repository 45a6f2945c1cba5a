package backup

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// ErrOutdated says that an import is complete, but for records that lost to later writes.
var ErrOutdated = errors.New("outdated records")

var errTooManyToMerge = fmt.Errorf(
	"%w: these exports have too many keys to find the latest record of each; overwrite from one backup of the ring", ErrMalformed)

// A batch is sent only while fewer than maxSentBatches are on their way, with under maxSentBytes.
const (
	maxSentBatches = 8
	maxSentBytes   = 16 << 20
)

// A Policy says what an import does where the ring has a later write.
type Policy int

const (
	// Report keeps the later write. If that differs from the record, the import ends with ErrOutdated.
	Report Policy = iota
	// KeepNewer keeps the later write.
	KeepNewer
	// Overwrite replaces it, unless the record has expired.
	Overwrite
)

// Counts says what became of the records of an import. The fields are those of node.ImportResult.
type Counts struct {
	Imported, Deleted, Outdated, Corrupt, Removed int
}

// Import writes the records in r to store, several batches at once. No value may be over maxValue bytes.
// If a line stops it, the error names that line, and the counts are for those before it. If it
// was the store that failed, later lines may have been written too. With ErrOutdated or ErrCorrupt, all were read.
func Import(r io.Reader, maxValue int64, store Store, policy Policy) (Counts, error) {
	job := newImporting(NewReader(r, maxValue), store, policy, newHistory(maxHistoryBytes))
	err := job.run()
	return job.counts, err
}

// importing is one run of Import. Its goroutine reads lines into a batch, and sends each full batch to
// the writer on a goroutine of its own. It counts the batches' outcomes in the order of the lines.
type importing struct {
	in      *Reader
	writer  *writer
	policy  Policy
	history *history

	// next has the lines that have been read, but not yet sent.
	next *batch
	// sent has the batches that have been sent, but not yet counted, the oldest first.
	sent []*batch
	// pending has the keys that next and sent write. No key is written twice in them.
	pending map[string]bool

	counts  Counts
	corrupt keyList
}

// A batch is lines that follow each other. Once it is sent, it is the writer's until ended is closed.
type batch struct {
	lines []importLine
	// size is the bytes of its keys and values.
	size  int
	ended chan struct{}
}

// An importLine is one record on its way through an import.
type importLine struct {
	number int
	record table.Record
	// write is what to restore for the record, unless the line is skipped.
	write table.Record
	// The writer sets outcome or err. A skipped line has its outcome from the start.
	outcome outcome
	err     error
}

// isSkipped reports whether nothing is written for the line.
func (line *importLine) isSkipped() bool {
	return line.outcome == superseded || line.outcome == corrupt
}

func newImporting(in *Reader, store Store, policy Policy, h *history) *importing {
	return &importing{
		in:      in,
		writer:  newWriter(store, policy),
		policy:  policy,
		history: h,
		next:    new(batch),
		pending: map[string]bool{},
	}
}

func (job *importing) run() error {
	defer func() { // so that no batch is still being written after a failed import has returned
		for _, b := range job.sent {
			<-b.ended
		}
	}()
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

// take adds a record to the next batch, to be written or else skipped. It may wait for
// earlier batches. An error ends the import, and already names its line.
func (job *importing) take(record table.Record) error {
	if record.Corrupt {
		return job.skip(record.Key, corrupt)
	}
	// What to do with it depends on the outcome of the key's last record, so wait for that.
	for job.pending[string(record.Key)] {
		if err := job.countOldest(); err != nil {
			return err
		}
	}
	earlier, known := job.history.latest[string(record.Key)]
	if known && record.Version.Compare(earlier.version) < 0 {
		return job.skip(record.Key, superseded)
	}
	if job.policy == Overwrite {
		// If an earlier export had a later record of this key, overwriting would bring back the older one.
		mayBeForgotten := !known && job.history.incomplete && job.in.exports > 1
		if mayBeForgotten {
			return job.stop(errTooManyToMerge)
		}
		// An expired record does not usually remove the ring's value. But here that value is an older
		// one of this very import, which got a new version only because it was overwritten.
		olderWasImported := known && earlier.outcome == imported
		if olderWasImported && !record.Live(table.TimeOf(time.Now())) {
			record.Deleted = true
		}
	}
	write := job.writer.prepare(record)
	if err := job.writer.store.Check(write); err != nil {
		return job.stop(err)
	}
	job.pending[string(record.Key)] = true
	return job.add(importLine{number: job.in.Line(), record: record, write: write})
}

// skip has a line counted in its turn, though nothing is written for it.
func (job *importing) skip(key []byte, why outcome) error {
	return job.add(importLine{number: job.in.Line(), record: table.Record{Key: key}, outcome: why})
}

// add puts a line in the next batch. If that has no room for it, the batch is sent first.
func (job *importing) add(line importLine) error {
	size := len(line.record.Key) + len(line.record.Value)
	maxRecords, maxBytes := job.writer.store.BatchLimits()
	if len(job.next.lines) == maxRecords || job.next.size+size > maxBytes {
		if err := job.makeRoom(); err != nil {
			return err
		}
		job.send()
	}
	job.next.lines = append(job.next.lines, line)
	job.next.size += size
	return nil
}

// makeRoom waits until another batch may be sent.
func (job *importing) makeRoom() error {
	for len(job.sent) >= maxSentBatches || job.sentBytes() >= maxSentBytes {
		if err := job.countOldest(); err != nil {
			return err
		}
	}
	return nil
}

func (job *importing) sentBytes() (total int) {
	for _, b := range job.sent {
		total += b.size
	}
	return total
}

// send begins to write the next batch, if that has lines.
func (job *importing) send() {
	b := job.next
	if len(b.lines) == 0 {
		return
	}
	b.ended = make(chan struct{})
	job.next = new(batch)
	job.sent = append(job.sent, b)
	go func() {
		defer close(b.ended)
		job.writer.write(b.lines)
	}()
}

// countOldest waits for the oldest batch that was sent, counts its lines, and notes them in the history.
// If none was sent, it first sends the next batch, which must then have lines.
func (job *importing) countOldest() error {
	if len(job.sent) == 0 {
		job.send()
	}
	b := job.sent[0]
	<-b.ended
	job.sent = slices.Delete(job.sent, 0, 1)
	for i := range b.lines {
		line := &b.lines[i]
		if line.err != nil {
			return job.stoppedAt(line.number, line.err)
		}
		job.count(line)
		if !line.isSkipped() {
			job.history.note(line.record, line.outcome)
			delete(job.pending, string(line.record.Key))
		}
	}
	return nil
}

// flush writes and counts all the lines that have been read.
func (job *importing) flush() error {
	if err := job.makeRoom(); err != nil {
		return err
	}
	job.send()
	for len(job.sent) > 0 {
		if err := job.countOldest(); err != nil {
			return err
		}
	}
	return nil
}

func (job *importing) count(line *importLine) {
	switch line.outcome {
	case imported:
		job.counts.Imported++
	case deleted:
		job.counts.Deleted++
	case removed:
		job.counts.Deleted++
		job.counts.Removed++
	case outdated, superseded:
		job.counts.Outdated++
	case corrupt:
		job.counts.Corrupt++
		job.corrupt.add(line.record.Key)
	}
}

// finish writes the last batch. Its error names the keys that the import has not restored, if there are any.
func (job *importing) finish() error {
	if err := job.flush(); err != nil {
		return err
	}
	damaged := corruptError(job.corrupt)
	if job.policy != Report {
		return damaged
	}
	lost := outdatedError(job.history.losses())
	switch {
	case lost == nil:
		return damaged
	case damaged == nil:
		return lost
	}
	return fmt.Errorf("%w; %w", lost, damaged)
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
