package store_test

import (
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

var largeValue = strings.Repeat("v", table.MaxInline+1)

func (n *node) export() {
	begin(n, func(done func([]table.Record, error)) { n.Engine.Store.Export(nil, done) }).ends(nil)
}

func TestDamageThatAReadFindsIsReportedAndMendedAtOnce(t *testing.T) {
	for _, value := range []string{"v", strings.Repeat("v", store.SmallValue+1), largeValue} {
		for position := 10; position <= 30; position += 10 {
			w := newRing(t, 3)
			n := w.at(position)
			n.put(key, value)
			w.rest()
			n.damage()
			n.reads(key, value)
			w.Run(2 * time.Second)
			equal(w, "the damage is reported", n.reported(store.Corrupt), true)
			n.has(key, value)
		}
	}
}

func TestDamageThatAnExportFindsIsMendedAtOnce(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	n.put(key, "v")
	w.rest()
	n.damage()
	n.export()
	w.Run(2 * time.Second)
	n.has(key, "v")
}

func TestLargeValuesThatWereLostWhileANodeWasOffAreReplacedUnread(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	for position := 10; position <= 30; position += 10 {
		n.put(keyAt(position), largeValue)
	}
	w.rest()
	n.Crash()
	n.damage()
	n.start(w.at(10))
	w.Run(5 * time.Second)
	equal(w, "the damage is reported", n.reported(store.Corrupt), true)
	for position := 10; position <= 30; position += 10 {
		n.has(keyAt(position), largeValue)
	}
}

func TestTheCheckOfLargeValuesEndsAfterTheLastOrAtAFailure(t *testing.T) {
	for unreadable, scans := range map[string]int{"": 2, "sh" + placeOf([]byte(key)): 1} {
		w := newRing(t, 3)
		n := w.at(20)
		n.put(key, largeValue)
		w.rest()
		n.Crash()
		n.damage()
		n.unreadable, n.largeScans = unreadable, 0
		n.start(w.at(10))
		w.Run(time.Second)
		equal(w, "scans", n.largeScans, scans)
	}
}

func TestDamageToACopyThatIsInNoViewIsOnlyReported(t *testing.T) {
	w := newRing(t, 4)
	n := w.at(40)
	n.plant(record(1, "v"))
	n.damage()
	equal(w, "wakes", w.count(opWake, n.export), 0)
	equal(w, "the damage is reported", n.reported(store.Corrupt), true)
}
