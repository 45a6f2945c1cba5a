package register_test

import (
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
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
	// opFetch is antientropy's call for the values of some keys.
	opFetch = antientropy.OpList + 1
)

var (
	newRing  = storeworld.NewRing
	idAt     = storeworld.IDAt
	keyAt    = storeworld.KeyAt
	record   = storeworld.Record
	recordOf = storeworld.RecordOf
	text     = storeworld.Text
	fields   = storeworld.Fields

	// large does not fit in a datagram.
	large = strings.Repeat("a block", 1<<10)
)

func equal[T comparable](w *world, what string, got, want T) {
	w.Helper()
	storeworld.Equal(w, what, got, want)
}

// newClient attaches one, whose home is then the node at 10.
func newClient(w *world) *node { return w.NewClient(w.At(10)) }

// newJoiner starts a node whose seed never answers.
func newJoiner(w *world) *node {
	w.At(200).Start(w.At(201))
	w.Run(moment)
	return w.At(200)
}

// stopRepair keeps the nodes so far from mending each other's copies, so that only the register does.
func stopRepair(w *world) { w.Refuse(shared.OpSync, rpc.Busy) }

// moving returns a ring in which the key's view stays joint, on its way from 10, 20 and 30 to 5, 6 and 7.
func moving(t *testing.T) *world {
	t.Helper()
	w := newRing(t, 4)
	w.At(40).Put(key, "v")
	newcomers := []*node{w.At(5), w.At(6), w.At(7)}
	w.Refuse(antientropy.OpCompare, rpc.Busy)
	for _, n := range newcomers {
		n.Start(w.At(10))
	}
	w.Rest()
	equal(w, "the view", storeworld.Describe(w.At(5).View(key)), "[10 20 30] -> [5 6 7]")
	return w
}
