package table_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

func TestARestoredRecordIsOutdatedByALaterVersionOrOtherContent(t *testing.T) {
	at := func(time uint64) table.Version { return table.Version{Time: time} }
	first := table.Record{Version: at(5), Value: []byte("first"), Expires: 100}
	tombstone := table.Record{Version: at(5), Deleted: true, Expires: 100}
	for name, c := range map[string]struct {
		stored, restored table.Record
		outdated         bool
	}{
		"a new key":            {table.Record{}, first, false},
		"an older version":     {first, table.Record{Version: at(4), Value: first.Value}, true},
		"the same, copied":     {first, table.Record{Version: at(5), Value: first.Value, Expires: 101}, false},
		"another value":        {first, table.Record{Version: at(5), Value: []byte("other"), Expires: 100}, true},
		"made immortal":        {first, table.Record{Version: at(5), Value: first.Value}, true},
		"brought back to life": {tombstone, first, true},
		"the same tombstone":   {tombstone, tombstone, false},
		"a lost value":         {table.Record{Version: at(5), Corrupt: true}, first, false},
	} {
		tab, kv := table.New('s', 1<<20), new(table.Memory)
		_, _ = tab.Put(kv, c.stored)
		if found, err := tab.Put(kv, c.restored); err != nil || found.Outdates(&c.restored) != c.outdated {
			t.Errorf("%s: found %+v, %v", name, found, err)
		}
	}
}
