package cast

import (
	"math"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestTheLogIsBoundedInCountBytesAndAge(t *testing.T) {
	for name, tt := range map[string]struct {
		added, size int
		wait        time.Duration
		kept        int
	}{
		"count":                     {maxLogged + 1, 0, 0, maxLogged},
		"bytes":                     {3, 50, 0, 2},
		"the newest, however large": {2, 101, 0, 1},
		"young":                     {2, 1, Retention - time.Second, 2},
		"old":                       {2, 1, Retention + time.Second, 0},
	} {
		var env machine.Env
		var l Log
		dropped := 0
		l.init(&env, 100*repairDivisor, func(*Copy) { dropped++ })
		for range tt.added {
			l.add(&Copy{head: &head{size: tt.size}})
		}
		env.Now = tt.wait
		for timer := env.Expired(); timer != nil; timer = env.Expired() {
			timer.Fire()
		}
		start, copies := l.From(0)
		if len(copies) != tt.kept || dropped != tt.added-tt.kept || start != uint64(dropped) || l.CursorAt(-1) != start || l.CursorAt(0) != l.End() {
			t.Errorf("%s: %d are kept from %d on, and %d dropped", name, len(copies), start, dropped)
		}
		if start, copies := l.From(math.MaxUint64); start != uint64(tt.added) || len(copies) > 0 {
			t.Errorf("%s: beyond the end are %d from %d on", name, len(copies), start)
		}
	}
}

func TestTheLogKeepsWhatAClientAwaitsUpToAllItsBytes(t *testing.T) {
	var l Log
	l.init(new(machine.Env), 100, func(*Copy) {})
	for awaitedFrom, kept := range map[uint64]int{0: 10, 15: 5, 20: 2} {
		start := l.End()
		l.Awaited = func(cursor uint64) bool { return cursor >= start+awaitedFrom }
		for range 20 {
			l.add(&Copy{head: &head{size: 10}})
		}
		if _, copies := l.From(0); len(copies) != kept {
			t.Errorf("awaited from %d on: %d are kept, want %d", awaitedFrom, len(copies), kept)
		}
	}
}
