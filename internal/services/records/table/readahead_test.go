package table_test

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// tallyKV counts the reads, and the entries that scans pass.
type tallyKV struct {
	table.Memory
	gets, passed int
}

func (kv *tallyKV) Get(key []byte) ([]byte, error) {
	kv.gets++
	return kv.Memory.Get(key)
}

func (kv *tallyKV) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	return kv.Memory.Scan(from, to, func(key, value []byte) bool {
		kv.passed++
		return visit(key, value)
	})
}

// filled returns a table whose values are their keys, and its heads in the order of keys.
func filled(t *testing.T, count int, keys ring.Range) (*table.Table, *tallyKV, []table.Record) {
	tab, kv := table.New('s', 1<<30), new(tallyKV)
	for i := range count {
		key := fmt.Append(nil, i)
		if _, err := tab.Put(kv, table.Record{Key: key, Version: table.Version{Time: 1}, Value: key}); err != nil {
			t.Fatal(err)
		}
	}
	heads, _, _ := tab.List(kv, keys, nil, count)
	kv.gets, kv.passed = 0, 0
	return tab, kv, heads
}

func TestReadingAheadSavesReadsOfNeighboursAndGivesUpOnOthers(t *testing.T) {
	middle := ring.Range{From: ring.Pow2(159), To: ring.Pow2(159)}
	for _, c := range []struct {
		keys                        ring.Range
		every, mostGets, mostPassed int
	}{{ring.Range{}, 2, 0, 1000}, {ring.Range{}, 100, 10, 100}, {middle, 1, 600, 600}} {
		tab, kv, all := filled(t, 1000, c.keys)
		var heads []table.Record
		for i := 0; i < len(all); i += c.every {
			heads = append(heads, all[i])
		}
		ahead, _ := tab.ValuesAhead(kv, heads)
		for _, head := range heads {
			if err := tab.Load(ahead, &head); err != nil || string(head.Value) != string(head.Key) {
				t.Fatalf("got %+v and %v", head, err)
			}
		}
		if kv.gets > c.mostGets || kv.passed > c.mostPassed {
			t.Errorf("every %d: %d reads, and %d entries passed", c.every, kv.gets, kv.passed)
		}
	}
}

func TestReadingAheadKnowsAbsentKeysAndSeesLaterWrites(t *testing.T) {
	tab, kv, heads := filled(t, 4, ring.Range{})
	_, _ = tab.Remove(kv, &heads[1]), tab.Remove(kv, &heads[3])
	ahead, _ := tab.HeadsAhead(kv, heads)
	exists := func() (found string) {
		for _, head := range heads {
			head, _ = tab.Head(ahead, head.Key)
			found += fmt.Sprint(head.Exists(), " ")
		}
		return found
	}
	kv.gets = 0
	if got := exists(); got != "true false true false " || kv.gets != 0 {
		t.Errorf("got %s with %d reads", got, kv.gets)
	}
	_ = tab.Remove(ahead, &heads[0])
	_, _ = tab.Put(ahead, heads[1])
	if got := exists(); got != "false true true false " {
		t.Errorf("after the writes: %s", got)
	}
}
