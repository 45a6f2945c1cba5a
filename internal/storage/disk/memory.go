package disk

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// Memory returns a backend that lasts as long as the process.
func Memory() Backend { return new(memory) }

type memory struct{ table.Memory }

// Set copies a large value that may be a small part of the batch that it came in.
func (m *memory) Set(key, value []byte) {
	if table.IsLarge(key) && len(value) <= 2<<20 {
		value = bytes.Clone(value)
	}
	m.Memory.Set(key, value)
}

func (*memory) Stage([]byte) (ready <-chan struct{}, discard func()) {
	done := make(chan struct{})
	close(done)
	return done, func() {}
}

func (*memory) Commit(func(<-chan struct{})) error { return nil }
func (*memory) Reopen() error                      { return nil }
func (*memory) Close() error                       { return nil }
