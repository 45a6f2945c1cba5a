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
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/backup"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Export writes this node's own copies, and no other keys, to w as JSON lines, with their versions
// and times of expiry, and its tombstones. It is no snapshot: a key that changes
// meanwhile appears in either state. Corrupt records get a line with only their
// key, and the export is then whole but the error is ErrCorrupt. After any other
// error it lacks its end line.
func (n *Node) Export(ctx context.Context, w io.Writer) error {
	return backup.Export(w, func(after *table.Record) ([]table.Record, error) {
		batch, err := driver.Call(ctx, n.driver, handler.User, func(done func([]table.Record, error)) { n.services.Store.Export(after, done) })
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
			page, err := driver.Call(ctx, n.driver, handler.User, func(done func(store.Page, error)) { n.services.Store.Scan(at, withValues, done) })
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
