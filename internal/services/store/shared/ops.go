package shared

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The store's calls, after those of package antientropy. store/format.go has their fields.
const (
	// To a node that polls the holders in a client's place.
	OpGet rpc.Op = antientropy.FirstUserOp + iota
	OpLatest
	OpPut
	OpScan
	OpRestore

	// From a node that polls, to the holders.
	OpHead
	OpCopy
	OpAwait
	OpHeads
	OpCopyMany

	// Finding views, and choosing the next.
	OpSurvey
	OpLearn
	OpPrepare
	OpAccept
	OpVouch

	// Moving records between holders.
	OpSync
	OpPull
	OpPrune
	OpPurge

	// Finding storage nodes and leaders.
	OpRole
	OpLocate
	OpContacts

	// To a leader.
	OpWake
	OpReview
	OpLosses

	// Making the first views.
	OpFound
	OpOldState
)

// Prefix returns what the args of every call begin with, before the op.
func Prefix(store wire.StoreID) []byte {
	var w pack.Writer
	w.Uint(uint64(store))
	return w.Bytes()
}

// OpNames names the ops, by number.
var OpNames = append(slices.Clip(antientropy.OpNames),
	"get", "latest", "put", "scan", "restore",
	"head", "copy", "await", "heads", "copy_many",
	"survey", "learn", "prepare", "accept", "vouch",
	"sync", "pull", "prune", "purge",
	"role", "locate", "contacts",
	"wake", "review", "losses",
	"found", "old_state",
)
