package backup

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// ErrCorrupt says that an export or an import is complete, but for records whose values are lost.
var ErrCorrupt = errors.New("corrupt records")

// Export writes the batches that next gives, until one is empty.
func Export(w io.Writer, next func(after *table.Record) ([]table.Record, error)) error {
	out, err := NewWriter(w, time.Now())
	if err != nil {
		return err
	}
	var corrupt keyList
	for after := (*table.Record)(nil); ; {
		batch, err := next(after)
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			return cmp.Or(out.End(), corruptError(corrupt))
		}
		for _, record := range batch {
			if record.Corrupt {
				corrupt.add(record.Key)
			}
			if err := out.Write(record); err != nil {
				return err
			}
		}
		after = &batch[len(batch)-1]
	}
}
