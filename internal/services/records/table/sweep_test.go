package table_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func tombstone(key string, version uint64, died table.Time) table.Record {
	return table.Record{Key: []byte(key), Version: table.Version{Time: version}, Expires: died, Deleted: true}
}

func (f *fixture) summary() table.Summary {
	sums, err := f.table.Summarize(f, ring.Range{}, 1)
	must(f.t, err)
	return sums[0]
}

func TestAValueThatOneClockHasEndedIsNeitherBetterNorWorseThanALiveCopy(t *testing.T) {
	live := record("a", 1, 5)
	f := newFixture(t, live)
	before := f.summary()
	must(t, f.sweep(9, 0))
	lapsed := f.get("a")
	want(t, "lapsed", lapsed.Deleted && lapsed.Lapsed, true)
	want(t, "final", lapsed.Final(), false)
	want(t, "either replaces the other", lapsed.Replaces(&live) || live.Replaces(&lapsed), false)
	want(t, "the summary", f.summary(), before)
}

func TestAFinalTombstoneReplacesEveryOtherCopyOfItsVersionAndShowsInTheSummary(t *testing.T) {
	for _, now := range []table.Time{1, 9} { // before and after the value has lapsed
		f := newFixture(t, record("a", 1, 5))
		must(t, f.sweep(now, 0))
		before := f.summary()
		must(t, f.put(tombstone("a", 1, 5)))
		must(t, f.put(record("a", 1, 50)))
		got := f.get("a")
		want(t, "final", got.Final(), true)
		want(t, "the summary has changed", f.summary() != before, true)
	}
}

func TestADeleteThatIsDatedAheadIsDatedNowAndStaysFinal(t *testing.T) {
	const hour = table.Time(time.Hour / time.Microsecond)
	f := newFixture(t, tombstone("a", 1, 2*hour))
	must(t, f.sweep(hour, 0))
	want(t, "the tombstone", text(f.get("a")), text(tombstone("a", 1, hour)))
}

func TestAPurgeTakesOnlyADeadRecordOfTheTombstonesVersion(t *testing.T) {
	const now = 9
	for name, c := range map[string]struct {
		stored table.Record
		stays  bool
	}{
		"the tombstone":            {tombstone("a", 2, 5), false},
		"a value that has expired": {record("a", 2, now), false},
		"a value that lives here":  {record("a", 2, now+1), true},
		"a later tombstone":        {tombstone("a", 3, 5), true},
		"an earlier one":           {tombstone("a", 1, 5), true},
	} {
		f := newFixture(t, c.stored)
		old := tombstone("a", 2, 5)
		must(t, f.table.Purge(f, &old, now))
		got := f.get("a")
		want(t, name+" stays", got.Exists(), c.stays)
	}
}

func TestOldTombstonesComeAChunkAtATimeAndEachOnce(t *testing.T) {
	f := newFixture(t, tombstone("young", 1, 6), tombstone("of a late version", 6, 5), record("expired", 1, 5))
	for i := range table.Chunk + 1 {
		must(t, f.put(tombstone(fmt.Sprint(i), 1, 5)))
	}
	var counts []int
	for cursor := []byte(nil); counts == nil || cursor != nil; {
		heads, next, err := f.table.OldTombstones(f, ring.Range{}, 5, cursor)
		must(t, err)
		counts = append(counts, len(heads))
		cursor = next
	}
	want(t, "chunks", len(counts), 2)
	want(t, "tombstones", counts[0]+counts[1], table.Chunk+1)
}

func TestAnEntryThatHasOutlivedItsTombstoneListsNoValue(t *testing.T) {
	f := newFixture(t, tombstone("a", 1, 5))
	f.Set(entry("sh", "a"), []byte("noise"))
	must(t, f.put(record("a", 2, 0)))
	f.Set([]byte("st\x00"), []byte{})
	heads, _, err := f.table.OldTombstones(f, ring.Range{}, 9, nil)
	must(t, err)
	want(t, "heads", len(heads), 0)
}

func TestTombstonesOverTheQuotaKeepOnlyNewKeysOut(t *testing.T) {
	f := newFixture(t, record("old", 1, 0), record("other", 1, 0))
	for i := range 10 {
		must(t, f.put(tombstone(fmt.Sprint(i), 1, 5)))
	}
	f.table = table.New('s', 1000)
	want(t, "a new value is refused", errors.Is(f.put(record("new", 1, 0)), table.ErrFull), true)
	want(t, "a new tombstone is refused", errors.Is(f.put(tombstone("new", 1, 5)), table.ErrFull), true)
	must(t, f.put(record("old", 2, 0)))
	must(t, f.put(tombstone("other", 2, 5)))
	must(t, f.put(record("0", 2, 0)))
	must(t, f.sweep(9, 9))
	must(t, f.put(record("new", 1, 0)))
}

func TestAStateIsKeptByItsNameUntilItIsSetToNil(t *testing.T) {
	f := newFixture(t)
	f.table.SetState(f, "one", []byte("1"))
	f.table.SetState(f, "two", []byte("2"))
	f.table.SetState(f, "one", nil)
	for name, value := range map[string][]byte{"one": nil, "two": []byte("2"), "three": nil} {
		state, err := f.table.State(f, name)
		must(t, err)
		want(t, name, fmt.Sprintf("%#v", state), fmt.Sprintf("%#v", value))
	}
}
