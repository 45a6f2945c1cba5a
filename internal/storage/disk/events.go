package disk

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

const (
	// errorLogGap is the least time between two logged errors, as Pebble retries its background work without a pause.
	errorLogGap = time.Minute
	// failureLife is how long a failure of that work counts as damage. If its cause lasts, Pebble fails again within this time.
	failureLife = time.Minute
)

// findings is what Pebble has reported, from any goroutine, since the store was first opened.
type findings struct {
	mu sync.Mutex
	// corruption is the first damaged file. Nothing mends one, so it counts for good.
	corruption error
	// failure is the last other error in the background, such as a read that the system refused.
	failure  error
	failedAt time.Time
	// loggedAt is when Errorf last wrote to the log.
	loggedAt time.Time
}

// Damage implements table.KV.
func (d *database) Damage() error {
	f := &d.findings
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.corruption != nil:
		return describe(d.dir, f.corruption)
	case time.Since(f.failedAt) < failureLife:
		return describe(d.dir, f.failure)
	}
	return nil
}

// pebbleEvents is the logger and the listener of one open of Pebble.
// It ignores the errors that follow a blown fuse, which say nothing about the disk.
type pebbleEvents struct {
	log      *slog.Logger
	fuse     *fuse
	findings *findings
}

// dataCorruption notes and logs the first damaged file. It replaces Pebble's default, which
// ends the process. The read or the compaction that found the damage still fails.
func (e pebbleEvents) dataCorruption(info pebble.DataCorruptionInfo) {
	e.findings.mu.Lock()
	defer e.findings.mu.Unlock()
	if e.fuse.err() != nil || e.findings.corruption != nil {
		return
	}
	name := e.fuse.PathBase(info.Path)
	e.findings.corruption = fmt.Errorf("%w: %s; stop the node, move that directory away, and start it", errDamaged, name)
	e.log.Error("a file of the store is damaged; the keys in it cannot be read on this node",
		"file", info.Path, "reason", info.Details.Error())
}

// backgroundError notes a failed flush or compaction for Damage, and logs it. The
// cause is most likely a read, since a write that fails blows the fuse instead.
func (e pebbleEvents) backgroundError(err error) {
	if e.fuse.err() != nil {
		return
	}
	e.findings.mu.Lock()
	e.findings.failure = fmt.Errorf("its background work has failed: %w", err)
	e.findings.failedAt = time.Now()
	e.findings.mu.Unlock()
	e.Errorf("%v", err)
}

func (e pebbleEvents) Infof(format string, args ...any) {
	if e.log.Enabled(context.Background(), slog.LevelDebug) {
		e.log.Debug("pebble", "says", fmt.Sprintf(format, args...))
	}
}

// Errorf logs at most one error in each errorLogGap.
func (e pebbleEvents) Errorf(format string, args ...any) {
	e.findings.mu.Lock()
	defer e.findings.mu.Unlock()
	if e.fuse.err() != nil || time.Since(e.findings.loggedAt) < errorLogGap {
		return
	}
	e.findings.loggedAt = time.Now()
	e.log.Error("the store's background work has failed", "reason", fmt.Sprintf(format, args...))
}

// Fatalf blows the fuse and returns, though Pebble expects it to end the process.
// That is safe, since Pebble can then change no file.
func (e pebbleEvents) Fatalf(format string, args ...any) {
	e.fuse.blow(fmt.Errorf("%w: %s", errDamaged, fmt.Sprintf(format, args...)))
}
