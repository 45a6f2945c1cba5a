package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
)

// Export writes this node's own copies to w as JSON lines, with their versions
// and times of expiry, and its tombstones. It is no snapshot: a key that changes
// meanwhile appears in either state. Corrupt records get a line with only their
// key, and the export is then whole but the error is ErrCorrupt. After any other
// error it lacks its end line.
func (n *Node) Export(ctx context.Context, w io.Writer) error {
	out, err := backup.NewWriter(w, time.Now())
	if err != nil {
		return err
	}
	var lost damage
	for after := (*table.Record)(nil); ; {
		batch, err := n.recordsAfter(ctx, after)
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

func (n *Node) recordsAfter(ctx context.Context, after *table.Record) ([]table.Record, error) {
	o, err := call(ctx, n, engine.User, func(finish func(outcome[[]table.Record])) {
		n.engine.Store.Export(after, func(batch []table.Record, err error) { finish(outcome[[]table.Record]{batch, err}) })
	})
	if errors.Is(o.err, table.ErrBusy) {
		err = fmt.Errorf("%w: %w", ErrBusy, o.err)
	}
	return o.result, cmp.Or(err, o.err)
}

// ImportResult counts the records of an import. Each is counted once.
type ImportResult struct {
	// Imported counts the values that the store has now, and perhaps had before.
	Imported int `json:"imported"`
	// Deleted counts the tombstones likewise, and the values that have expired.
	Deleted int `json:"deleted"`
	// Outdated counts the records that lost to a later write.
	Outdated int `json:"outdated"`
	// Corrupt counts the records that were corrupt when they were exported.
	Corrupt int `json:"corrupt"`
}

// How much of an import is on its way at once.
const importRecords, importBytes = 64, 4 << 20

// Import writes the records of one or more exports to their owners, each with
// the version and the time of expiry that it had. So it never undoes a later
// write, or a delete whose tombstone is still kept, and it is safe to repeat.
//
// It stops at a line that is bad (ErrBadExport) or cannot be written. The error
// names that line; all lines before it are imported, and are in the result. If
// some records are corrupt, it imports the rest and returns ErrCorrupt.
func (n *Node) Import(ctx context.Context, r io.Reader) (ImportResult, error) {
	job := importing{node: n, in: backup.NewReader(r, n.cfg.MaxPayload)}
	for {
		batch, readErr := job.read()
		if err := job.write(ctx, batch); err != nil {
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

type importing struct {
	node   *Node
	in     *backup.Reader
	result ImportResult
	lost   damage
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
		if !record.Live(table.Time(time.Now().UnixMicro())) {
			record.Deleted, record.Value = true, nil
		}
		batch, size = append(batch, importLine{job.in.Line(), record}), size+len(record.Value)
	}
	return batch, nil
}

func (job *importing) write(ctx context.Context, batch []importLine) error {
	outdated, errs := make([]bool, len(batch)), make([]error, len(batch))
	var writers sync.WaitGroup
	for i, line := range batch {
		writers.Go(func() { outdated[i], errs[i] = job.node.restore(ctx, line.record) })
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

func (n *Node) restore(ctx context.Context, record table.Record) (outdated bool, err error) {
	return withKey(ctx, n, record.Key, record.Value, func(_ []byte, value rpc.Payload, done func(bool, error)) {
		record.Value = nil
		n.engine.Store.Restore(record, value, done)
	})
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
