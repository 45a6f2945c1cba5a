package backup

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// ErrCorrupt says that an export or an import is complete, but for records whose values are lost.
var ErrCorrupt = errors.New("corrupt records")

// Export writes the batches that next gives, until one is empty.
func Export(w io.Writer, next func(after *table.Record) ([]table.Record, error)) error {
	out, err := NewWriter(w, time.Now())
	if err != nil {
		return err
	}
	var lost damage
	for after := (*table.Record)(nil); ; {
		batch, err := next(after)
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			return cmp.Or(out.End(), lost.err())
		}
		for _, record := range batch {
			if record.Corrupt {
				lost.add(record.Key)
			}
			if err := out.Write(record); err != nil {
				return err
			}
		}
		after = &batch[len(batch)-1]
	}
}

// Counts is the records of an import, as node.ImportResult describes them.
type Counts struct {
	Imported, Deleted, Outdated, Corrupt int
}

// Import passes the records in r to restore, several at once.
func Import(r io.Reader, maxValue int64, restore func(table.Record) (outdated bool, err error)) (Counts, error) {
	job := importing{restore: restore, in: NewReader(r, maxValue)}
	for {
		batch, readErr := job.read()
		if err := job.write(batch); err != nil {
			return job.result, err
		}
		if errors.Is(readErr, io.EOF) {
			return job.result, job.lost.err()
		}
		if readErr != nil {
			return job.result, job.stoppedAt(job.in.Line(), readErr)
		}
	}
}

// How much of an import is on its way at once.
const importRecords, importBytes = 64, 4 << 20

type importing struct {
	restore func(table.Record) (bool, error)
	in      *Reader
	result  Counts
	lost    damage
}

type importLine struct {
	number int
	record table.Record
}

// read returns the next batch, also with an error.
func (job *importing) read() (batch []importLine, err error) {
	for size := 0; len(batch) < importRecords && size < importBytes; {
		record, err := job.in.Next()
		if err != nil {
			return batch, err
		}
		if record.Corrupt {
			job.result.Corrupt++
			job.lost.add(record.Key)
			continue
		}
		// An expired value still overrides the older ones.
		if !record.Live(table.TimeOf(time.Now())) {
			record.Deleted, record.Value = true, nil
		}
		batch, size = append(batch, importLine{job.in.Line(), record}), size+len(record.Value)
	}
	return batch, nil
}

func (job *importing) write(batch []importLine) error {
	outdated, errs := make([]bool, len(batch)), make([]error, len(batch))
	var writers sync.WaitGroup
	for i, line := range batch {
		writers.Go(func() { outdated[i], errs[i] = job.restore(line.record) })
	}
	writers.Wait()
	for i, line := range batch {
		switch {
		case errs[i] != nil:
			return job.stoppedAt(line.number, errs[i])
		case outdated[i]:
			job.result.Outdated++
		case line.record.Deleted:
			job.result.Deleted++
		default:
			job.result.Imported++
		}
	}
	return nil
}

func (job *importing) stoppedAt(line int, cause error) error {
	r := job.result
	return fmt.Errorf("line %d: %w (before it: %d imported, %d deleted, %d outdated)", line, cause, r.Imported, r.Deleted, r.Outdated)
}

// damage counts corrupt records, and names the first few.
type damage struct {
	count int
	keys  [][]byte
}

func (d *damage) add(key []byte) {
	const named = 8
	d.count++
	if d.count <= named {
		d.keys = append(d.keys, key)
	}
}

func (d *damage) err() error {
	if d.count == 0 {
		return nil
	}
	return fmt.Errorf(`%w: the export has no value for %d of its keys, among them %+.64q; their lines say "corrupt"`, ErrCorrupt, d.count, d.keys)
}
