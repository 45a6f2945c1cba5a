package store_test

import (
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
)

var largeValue = strings.Repeat("v", table.MaxInline+1)

func TestDamageThatAReadFindsIsReportedAndMendedAtOnce(t *testing.T) {
	for _, value := range []string{"v", strings.Repeat("v", store.SmallValue+1), largeValue} {
		for position := 10; position <= 30; position += 10 {
			w := newRing(t, 3)
			n := w.At(position)
			n.Put(key, value)
			w.Rest()
			n.Damage()
			n.Reads(key, value)
			w.Run(2 * time.Second)
			equal(w, "the damage is reported", n.Reported(store.Corrupt), true)
			n.Has(key, value)
		}
	}
}

func TestDamageThatAnExportFindsIsMendedAtOnce(t *testing.T) {
	w := newRing(t, 3)
	n := w.At(20)
	n.Put(key, "v")
	w.Rest()
	n.Damage()
	export(n, nil).Ends(nil)
	w.Run(2 * time.Second)
	n.Has(key, "v")
}

func TestLargeValuesThatWereLostWhileANodeWasOffAreReplacedUnread(t *testing.T) {
	w := newRing(t, 3)
	n := w.At(20)
	for position := 10; position <= 30; position += 10 {
		n.Put(keyAt(position), largeValue)
	}
	w.Rest()
	n.Crash()
	n.Damage()
	n.Start(w.At(10))
	w.Run(5 * time.Second)
	equal(w, "the damage is reported", n.Reported(store.Corrupt), true)
	for position := 10; position <= 30; position += 10 {
		n.Has(keyAt(position), largeValue)
	}
}

func TestTheCheckOfLargeValuesEndsAfterTheLastOrAtAFailure(t *testing.T) {
	for unreadable, want := range map[string]int{"": 2, "sh" + storeworld.PlaceOf(key): 1} {
		w := newRing(t, 3)
		n := w.At(20)
		n.Put(key, largeValue)
		w.Rest()
		n.Crash()
		n.Damage()
		n.Unreadable = unreadable
		scans := 0
		runJob := n.RunJob
		n.RunJob = func(work func(table.KV) error, kv table.KV) error { return runJob(work, scanCounter{kv, &scans}) }
		n.Start(w.At(10))
		w.Run(time.Second)
		equal(w, "scans", scans, want)
	}
}

// A scanCounter counts the scans of the large values.
type scanCounter struct {
	table.KV
	scans *int
}

func (c scanCounter) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	if table.IsLarge(from) {
		*c.scans++
	}
	return c.KV.Scan(from, to, visit)
}

func TestDamageToACopyThatIsInNoViewIsReported(t *testing.T) {
	w := newRing(t, 4)
	n := w.At(40)
	n.Plant(record(1, "v"))
	n.Damage()
	export(n, nil).Ends(nil)
	equal(w, "the damage is reported", n.Reported(store.Corrupt), true)
}
