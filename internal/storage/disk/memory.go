package disk

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// Memory returns a backend that lasts as long as the process.
func Memory() Backend { return new(memory) }

type memory struct{ table.Memory }

// maxCopiedValue is the largest value that Set copies. Nodes send each other records in batches of
// about 1 MiB, so a larger value is most of its batch anyway.
const maxCopiedValue = 2 << 20

// Set copies a large value that may be only a part of the batch that it came in.
// Keeping the slice would keep the whole batch in memory.
func (m *memory) Set(key, value []byte) {
	if table.IsLarge(key) && len(value) <= maxCopiedValue {
		value = bytes.Clone(value)
	}
	m.Memory.Set(key, value)
}

// Stage has nothing to write, so the value is ready at once.
func (*memory) Stage([]byte) (ready <-chan struct{}, discard func()) {
	done := make(chan struct{})
	close(done)
	return done, func() {}
}

func (*memory) Commit(func(<-chan struct{})) error { return nil }
func (*memory) Reopen() error                      { return nil }
func (*memory) Close() error                       { return nil }
