package store_test

import (
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// Short names for what nearly every test uses.
type (
	world = storeworld.World
	node  = storeworld.Node
)

const (
	key    = storeworld.Key
	absent = storeworld.Absent
	moment = storeworld.Moment
)

var (
	newRing  = storeworld.NewRing
	keyAt    = storeworld.KeyAt
	record   = storeworld.Record
	recordOf = storeworld.RecordOf
	text     = storeworld.Text

	// large does not fit in a datagram.
	large = strings.Repeat("a block", 1<<10)
)

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	storeworld.Equal(w, what, got, want)
}

func export(n *node, after *table.Record) *storeworld.Outcome[[]table.Record] {
	return storeworld.Begin(n, func(done func([]table.Record, error)) { sim.On(n.Host).Store.Export(after, done) })
}
