package daemon

import (
	"os"
	"runtime/debug"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
)

// baseMemory is for all that no setting sizes: tables, queues, connections and code.
const baseMemory = 64 << 20

// memoryLimit returns the memory that a node's settings account for.
func memoryLimit(cfg config.Config) int64 {
	records := cfg.Store.Cache
	if cfg.DataDir == config.DataDirOff {
		// All records are in memory: the values up to the quota, and the tombstones up to a quota of their own.
		records = 2 * cfg.Store.Quota
	}
	// However small max_in_flight is, a caller's value and another node's may be under way at once.
	twoValues := 2 * store.Room(cfg.MaxPayload)
	payloads := max(cfg.MaxInFlight, twoValues)
	return baseMemory + records + payloads
}

// limitMemory has the garbage collector work harder as the process nears memoryLimit, where it
// would otherwise let the heap grow to twice what is in use. GOMEMLIMIT overrides it.
func limitMemory(cfg config.Config) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(memoryLimit(cfg))
	}
}
