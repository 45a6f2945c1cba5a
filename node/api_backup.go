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
		batch, err := driver.Call(ctx, n.driver, handler.User, func(done func([]table.Record, error)) {
			n.services.Store.Export(after, done)
		})
		if errors.Is(err, table.ErrBusy) {
			err = fmt.Errorf("%w: %w", ErrBusy, err)
		}
		return batch, err
	})
}

// Backup is Export for every key of the ring, each once. It has all the writes that were
// acknowledged before it began, or fails as Get would.
func (n *Node) Backup(ctx context.Context, w io.Writer) error {
	scan := ringScan{node: n, withValues: true}
	return backup.Export(w, func(*table.Record) ([]table.Record, error) { return scan.next(ctx) })
}

// Keys gives the ring's keys that begin with prefix, in the order of their ids. It has each key that
// is present throughout, or ends with an error. However long the prefix, it reads the names of all keys.
func (n *Node) Keys(ctx context.Context, prefix []byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		scan := ringScan{node: n}
		for {
			records, err := scan.next(ctx)
			if err != nil {
				yield(nil, err)
				return
			}
			if len(records) == 0 {
				return
			}
			for _, record := range records {
				wanted := record.Live(table.TimeOf(time.Now())) && bytes.HasPrefix(record.Key, prefix)
				if wanted && !yield(ownCopy(record.Key), nil) {
					return
				}
			}
		}
	}
}

// A ringScan reads all the store's records, a page at a time, from id 0 round the ring.
type ringScan struct {
	node *Node
	// withValues is false if the keys and their versions will do.
	withValues bool

	// from is where the next page begins.
	from  ring.ID
	ended bool
}

// next returns the next page that has records. It returns none only at the end.
func (s *ringScan) next(ctx context.Context) ([]table.Record, error) {
	for !s.ended {
		from := s.from // the handler may read it after ctx has ended this call
		page, err := askStore(ctx, s.node, func(done func(store.Page, error)) {
			s.node.services.Store.Scan(from, s.withValues, done)
		})
		if err != nil {
			return nil, err
		}
		s.from = page.To.Next()
		s.ended = page.Last()
		if len(page.Records) > 0 {
			return page.Records, nil
		}
	}
	return nil, nil
}
