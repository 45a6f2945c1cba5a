package backup

import (
	"errors"
	"io"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// ErrCorrupt says that an export or an import is complete, but for records whose values are lost.
var ErrCorrupt = errors.New("corrupt records")

// Export writes the batches that next gives, until one is empty. It passes next the last record of the
// batch before, or nil at first. If some records are corrupt, it writes all, and then returns ErrCorrupt.
func Export(w io.Writer, next func(after *table.Record) ([]table.Record, error)) error {
	out, err := NewWriter(w, time.Now())
	if err != nil {
		return err
	}
	var corrupt keyList
	var last *table.Record
	for {
		batch, err := next(last)
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			break
		}
		for _, record := range batch {
			if record.Corrupt {
				corrupt.add(record.Key)
			}
			if err := out.Write(record); err != nil {
				return err
			}
		}
		last = &batch[len(batch)-1]
	}
	if err := out.End(); err != nil {
		return err
	}
	return corruptError(corrupt)
}
