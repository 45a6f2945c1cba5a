package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Export writes this node's own copies, and no other keys, to w as JSON lines, with their versions
// and times of expiry, and its tombstones. It is no snapshot: a key that changes
// meanwhile appears in either state. Corrupt records get a line with only their
// key, and the export is then whole but the error is ErrCorrupt. After any other
// error it lacks its end line.
func (n *Node) Export(ctx context.Context, w io.Writer) error {
	return backup.Export(w, func(after *table.Record) ([]table.Record, error) {
		batch, err := driver.Call(ctx, n.driver, engine.User, func(done func([]table.Record, error)) { n.engine.Store.Export(after, done) })
		if errors.Is(err, table.ErrBusy) {
			err = fmt.Errorf("%w: %w", ErrBusy, err)
		}
		return batch, err
	})
}

// Backup is Export for every key of the ring, each once. It has all the writes that were
// acknowledged before it began, or fails as Get would.
func (n *Node) Backup(ctx context.Context, w io.Writer) error {
	next := n.scan(ctx, true)
	return backup.Export(w, func(*table.Record) ([]table.Record, error) { return next() })
}

// Keys gives the ring's keys that begin with prefix, in the order of their ids. It has each key that
// is present throughout, or ends with an error. However long the prefix, it reads the names of all keys.
func (n *Node) Keys(ctx context.Context, prefix []byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for next := n.scan(ctx, false); ; {
			heads, err := next()
			if err != nil {
				yield(nil, err)
			}
			if len(heads) == 0 {
				return
			}
			for _, head := range heads {
				present := head.Live(table.TimeOf(time.Now()))
				if present && bytes.HasPrefix(head.Key, prefix) && !yield(append([]byte{}, head.Key...), nil) {
					return
				}
			}
		}
	}
}

// scan returns what reads the store's next records, until there are none.
func (n *Node) scan(ctx context.Context, withValues bool) (next func() ([]table.Record, error)) {
	var from ring.ID
	ended := false
	return func() ([]table.Record, error) {
		for !ended {
			at := from
			page, err := driver.Call(ctx, n.driver, engine.User, func(done func(store.Page, error)) { n.engine.Store.Scan(at, withValues, done) })
			if err != nil {
				return nil, storeError(n.blameHome(err))
			}
			from, ended = page.To.Next(), page.Last()
			if len(page.Records) > 0 {
				return page.Records, nil
			}
		}
		return nil, nil
	}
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

// Import writes the records of one or more exports to their owners, each with
// the version and the time of expiry that it had. So it never undoes a later
// write, or a delete whose tombstone is still kept, and it is safe to repeat.
//
// It stops at a line that is bad (ErrBadExport) or cannot be written. The error
// names that line; all lines before it are imported, and are in the result. If
// some records are corrupt, it imports the rest and returns ErrCorrupt.
func (n *Node) Import(ctx context.Context, r io.Reader) (ImportResult, error) {
	counts, err := backup.Import(r, n.cfg.MaxPayload, func(record table.Record) (outdated bool, err error) {
		outdated, err = withKey(ctx, n, record.Key, record.Value, func(_ []byte, value rpc.Payload, done func(bool, error)) {
			record.Value = nil
			n.engine.Store.Restore(record, value, done)
		})
		if errors.Is(err, store.ErrAbsurdVersion) {
			err = fmt.Errorf("%w: %w", ErrBadExport, err)
		}
		return outdated, err
	})
	return ImportResult(counts), err
}
