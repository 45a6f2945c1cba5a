package ledger

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// stateOf01 returns what release 0.1 saved. Release 0.2 saved the same, followed by its views.
func stateOf01(held arcs.Set, founded bool) []byte {
	var w pack.Writer
	held.Write(&w)
	w.Bool(founded)
	w.Uint(1_700_000_000_000_000) // in touch
	w.Uint(1_600_000_000_000_000) // purged
	w.Uint(0)                     // alone since
	return w.Bytes()
}

// viewOf02 returns a joint view of three nodes, in two groups.
func viewOf02(keys ring.Range, nodes ...wire.Addr) []byte {
	var w pack.Writer
	w.Range(keys)
	w.Uint(1 << 63) // its id
	w.Bool(true)
	w.Uint(0b010) // the nodes of 0.1
	rpc.WriteAddrs(&w, nodes)
	for _, n := range []uint64{2, 0b111, 2, 0b011, 2} {
		w.Uint(n)
	}
	return w.Bytes()
}

func TestTheStateOfAnEarlierReleaseIsKeptForTheMigration(t *testing.T) {
	held := arcs.Of(between(10, 20))
	formerPeers := []wire.Addr{addr(8), addr(9)}
	of02 := stateOf01(held, true)
	of02 = append(of02, viewOf02(between(10, 20), addr(1), addr(2), addr(3))...)
	of02 = append(of02, viewOf02(between(20, 30), addr(4), addr(1), addr(2))...)
	for name, c := range map[string]struct {
		stored     []byte
		hasRecords bool
		want       *OldState
	}{
		"0.1":                         {stateOf01(held, true), true, &OldState{held, formerPeers, 3, false}},
		"0.1 with no record":          {stateOf01(held, true), false, &OldState{held, formerPeers, 3, false}},
		"0.2":                         {of02, true, &OldState{arcs.Of(between(10, 30)), []wire.Addr{addr(1), addr(2), addr(3), addr(4)}, 4, true}},
		"all handed over":             {stateOf01(nil, true), true, &OldState{nil, formerPeers, 3, false}},
		"stopped before its founding": {stateOf01(nil, false), true, &OldState{arcs.Whole(), formerPeers, 3, false}},
		"damaged":                     {of02[:len(of02)-1], true, &OldState{arcs.Whole(), formerPeers, 3, false}},
		"never part of a store":       {stateOf01(nil, false), false, nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.start.FormerPeers = formerPeers
			r.setState(ledgerName, nil)
			r.setState(oldStateName, c.stored)
			if c.hasRecords {
				_, err := r.host.Table.Put(&r.disk.memory, table.Record{Key: []byte("k"), Version: table.Version{Time: 1}})
				equal(t, "the put", err, nil)
			}
			r.restart()
			equal(t, "the old state", fmt.Sprint(r.Old()), fmt.Sprint(c.want))

			r.start.FormerPeers = nil // the peer file moves on
			r.restart()
			equal(t, "the old state after a restart", fmt.Sprint(r.Old()), fmt.Sprint(c.want))
			if c.want == nil {
				equal(t, "the store", r.Store(), wire.NoStore)
				return
			}
			equal(t, "the store", r.Store(), wire.UnmigratedStore)
			sameIDs(t, "unmerged", r.Unmerged(), arcs.Whole())

			r.SetStore(storeID + 1)
			r.save()
			r.restart()
			equal(t, "the old state after the migration", r.Old(), nil)
			sameIDs(t, "unmerged after the migration", r.Unmerged(), arcs.Whole())
		})
	}
}
