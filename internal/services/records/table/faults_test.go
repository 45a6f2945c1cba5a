package table_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

var errRead = errors.New("the read failed")

// A fixture is a table on a KV and a Disk that count reads, and can fail one.
// Each entry that a scan visits is a read.
type fixture struct {
	table.AtOnce
	table.Memory
	t             *testing.T
	table         *table.Table
	reads, failAt int
	room          int64
}

func newFixture(t *testing.T, records ...table.Record) *fixture {
	f := &fixture{t: t, table: table.New('s', 1<<20), room: 1 << 20}
	for _, r := range records {
		must(t, f.put(r))
	}
	f.reads = 0
	return f
}

func (f *fixture) read() error {
	f.reads++
	if f.reads == f.failAt {
		return errRead
	}
	return nil
}

func (f *fixture) Get(key []byte) ([]byte, error) {
	if err := f.read(); err != nil {
		return nil, err
	}
	return f.Memory.Get(key)
}

func (f *fixture) Scan(from, to []byte, visit func(key, value []byte) bool) (err error) {
	must(f.t, f.Memory.Scan(from, to, func(key, value []byte) bool {
		err = f.read()
		return err == nil && visit(key, value)
	}))
	return err
}

func (f *fixture) Room() int64 { return f.room }

func (f *fixture) Do(work func(table.KV) error, done func(error)) { done(work(f)) }

func (f *fixture) put(r table.Record) error { return errOf(f.table.Put(f, r)) }

func (f *fixture) get(key string) table.Record {
	r, err := f.table.Get(f, []byte(key))
	must(f.t, err)
	return r
}

func (f *fixture) sweep(now, horizon table.Time) error {
	_, err := f.table.Expire(f, now)
	if err != nil {
		return err
	}
	old, _, err := f.table.OldTombstones(f, ring.Range{}, horizon, nil)
	for i := 0; i < len(old) && err == nil; i++ {
		err = f.table.Purge(f, &old[i], now)
	}
	return err
}

// readsToSummarize returns what a summary costs.
func (f *fixture) readsToSummarize(keys ring.Range, parts int) int {
	before := f.reads
	must(f.t, errOf(f.table.Summarize(f, keys, parts)))
	return f.reads - before
}

func errOf[T any](_ T, err error) error { return err }

func record(key string, version uint64, expires table.Time) table.Record {
	return table.Record{Key: []byte(key), Version: table.Version{Time: version}, Expires: expires, Value: []byte("value")}
}

// entry returns where the layout has a key, after a prefix.
func entry(prefix, key string) []byte {
	id := ring.Hash([]byte(key)).Bytes()
	return slices.Concat([]byte(prefix), id[:], []byte(key))
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestAnOperationFailsIfAnyOfItsReadsDoes(t *testing.T) {
	for name, operation := range map[string]func(*fixture) error{
		"get":   func(f *fixture) error { return errOf(f.table.Get(f, []byte("a"))) },
		"put":   func(f *fixture) error { return f.put(record("c", 1, 0)) },
		"usage": func(f *fixture) error { return errOf(f.table.Usage(f)) },
		"sweep": func(f *fixture) error { return f.sweep(9, 9) },
		"sum":   func(f *fixture) error { return errOf(f.table.Summarize(f, ring.Range{}, 1)) },
	} {
		for read := 1; ; read++ {
			f := newFixture(t, record("a", 1, 5), record("b", 1, 6))
			f.Set(entry("se\x00\x00\x00\x00\x00\x00\x00\x00", "gone"), []byte{})
			f.failAt = read
			err := operation(f)
			if f.reads < read {
				must(t, err)
				break
			}
			want(t, fmt.Sprint(name, " at read ", read), err, errRead)
		}
	}
}

func TestAFailedReadLeavesTheUsageAsItWas(t *testing.T) {
	f := newFixture(t, record("a", 1, 0), record("c", 1, 0))
	before, _ := f.table.Usage(f)
	f.failAt = f.reads + 4 // the head, the tombstones, the quota, and then the count that is to change
	want(t, "the write", f.put(record("b", 1, 0)), errRead)
	after, _ := f.table.Usage(f)
	want(t, "the usage", after, before)
}

func TestRepeatStopsWhenTheWorkEndsOrFails(t *testing.T) {
	for failAt, reads := range []int{3, 1, 2} {
		f := &fixture{failAt: failAt}
		table.Repeat(f, func(table.KV) (bool, error) {
			err := f.read()
			return f.reads < 3, err
		}, func(err error) { want(t, "it failed", err != nil, failAt > 0) })
		want(t, "runs", f.reads, reads)
	}
}

func TestAFullDiskTakesOnlyTombstones(t *testing.T) {
	f := newFixture(t, record("a", 1, 0))
	f.room = 0
	want(t, "a record is refused", errors.Is(f.put(record("b", 1, 0)), table.ErrFull), true)
	tombstone := record("a", 2, 1)
	tombstone.Deleted = true
	must(t, f.put(tombstone))
}

func TestOverTheQuotaAWriteThatTakesNoMoreRoomSucceeds(t *testing.T) {
	f := newFixture(t, record("a", 1, 0))
	f.table = table.New('s', 1)
	must(t, f.put(record("a", 2, 0)))
}

func TestATombstoneOrACorruptRecordHasNoValue(t *testing.T) {
	deleted, corrupt := record("a", 1, 1), record("a", 1, 0)
	deleted.Deleted, corrupt.Corrupt = true, true
	for _, r := range []table.Record{deleted, corrupt, {Key: []byte("a")}} {
		f := newFixture(t, r)
		f.Set(entry("sv", "a"), []byte("stray"))
		r.Value = nil
		got := f.get("a")
		want(t, "the record", text(got), text(r))
		want(t, "its size", got.Size(), 0)
		want(t, "reads", f.reads, 1)
	}
}

func TestDamageMakesARecordCorrupt(t *testing.T) {
	// All strings that end in their own checksum have the same checksum.
	sealed := func(s string) []byte {
		return binary.LittleEndian.AppendUint32([]byte(s), crc32.Checksum([]byte(s), crc32.MakeTable(crc32.Castagnoli)))
	}
	for name, c := range map[string]struct{ at, data []byte }{
		"a short head":                    {entry("sh", "a"), []byte("short")},
		"a head with the wrong checksum":  {entry("sh", "a"), make([]byte, 37)},
		"a value with only its sum right": {entry("sv", "a"), sealed("a longer value")},
	} {
		f := newFixture(t, table.Record{Key: []byte("a"), Version: first, Value: sealed("value")})
		f.Set(c.at, c.data)
		want(t, name, f.get("a").Corrupt, true)
	}
}

func TestEntriesThatAreCutShortArePassedOver(t *testing.T) {
	f := newFixture(t, record("a", 1, 0))
	f.Set([]byte("sh\x80"), []byte{})
	f.Set([]byte("se\x00"), []byte{})
	f.Set([]byte("se\x00\x00\x00\x00\x00\x00\x00\x01short"), []byte{})
	heads, _, err := f.table.List(f, ring.Range{}, nil, 9)
	must(t, err)
	want(t, "heads", len(heads), 1)
	must(t, f.sweep(9, 9))
}

func TestTheLifetimeOfADamagedHeadDoesNotEndItsReplacement(t *testing.T) {
	f := newFixture(t, record("a", 1, 5))
	f.Set(entry("sh", "a"), []byte("noise"))
	must(t, f.put(record("a", 2, 0)))
	must(t, f.sweep(9, 0))
	want(t, "the record", text(f.get("a")), text(record("a", 2, 0)))
}

func TestASweepTakesAChunkAtATime(t *testing.T) {
	f := newFixture(t)
	for i := range table.Chunk + 1 {
		must(t, f.put(record(fmt.Sprint(i), 1, 5)))
	}
	for _, left := range []int64{1, 0} {
		more, err := f.table.Expire(f, 9)
		must(t, err)
		usage, _ := f.table.Usage(f)
		want(t, "live records", usage.Keys, left)
		want(t, "more", more, left > 0)
	}
}

// otherRanges summarizes so many ranges, none of which is the whole ring.
func (f *fixture) otherRanges(count int) {
	for i := range count {
		f.readsToSummarize(ring.Range{To: ring.Pow2(i)}, 1)
	}
}

func TestOnlyTheLast32UncutRangesAreSummarizedWithoutAScan(t *testing.T) {
	for _, c := range []struct{ parts, others, reads int }{{1, 0, 0}, {1, 31, 0}, {1, 32, 2}, {16, 0, 2}} {
		f := newFixture(t, record("a", 1, 0), record("b", 1, 0))
		f.readsToSummarize(ring.Range{}, c.parts)
		f.otherRanges(c.others)
		want(t, fmt.Sprintf("reads with %+v", c), f.readsToSummarize(ring.Range{}, c.parts), c.reads)
	}
}

func TestASummaryThatIsUnderWayGoesOnWhereItStopped(t *testing.T) {
	for scanned := range 2 {
		f := newFixture(t, record("a", 1, 0), record("b", 1, 0))
		f.failAt = scanned + 1
		want(t, "the first attempt", errOf(f.table.Summarize(f, ring.Range{}, 1)), errRead)
		must(t, f.put(record("a", 2, 0)))
		f.otherRanges(40)
		want(t, "reads", f.readsToSummarize(ring.Range{}, 1), 2-scanned)
	}
}

func TestASweepThatFailsLeavesTheRestForTheNext(t *testing.T) {
	for failAt := 1; failAt < 30; failAt++ {
		f := newFixture(t, record("a", 1, 5), record("b", 1, 6))
		f.failAt = failAt
		_ = f.sweep(9, 9)
		f.failAt = 0
		must(t, f.sweep(9, 9))
		usage, _ := f.table.Usage(f)
		want(t, fmt.Sprint("the usage after a failure at read ", failAt), usage, table.Usage{})
	}
}

func TestATombstoneDatedAheadGivesWayToTheRecord(t *testing.T) {
	const hour = table.Time(time.Hour / time.Microsecond)
	live := record("live", 1, 2*hour)
	for now, revived := range map[table.Time]bool{hour: true, 2*hour - 1: false} {
		f := newFixture(t, live)
		must(t, f.sweep(3*hour, 0))
		must(t, f.sweep(now, 0))
		must(t, f.put(live))
		want(t, "revived", text(f.get("live")) == text(live), revived)
	}
}

func TestTheFirstReleasesTombstonesAreCounted(t *testing.T) {
	f := newFixture(t, record("dies", 1, 5), record("lives", 1, 0))
	must(t, f.sweep(9, 0))
	before, _ := f.table.Usage(f)
	f.Delete([]byte("\x00dead"))
	for range 2 {
		must(t, f.table.CountTombstones(f))
		after, _ := f.table.Usage(f)
		want(t, "the usage", after, before)
		want(t, "bytes of tombstones", after.TombstoneBytes, 128+2*4)
	}
}

func TestSummariesDoNotOutliveTheirKV(t *testing.T) {
	f := newFixture(t, record("lost", 1, 0))
	must(t, errOf(f.table.Summarize(f, ring.Range{}, 1)))
	sums, err := f.table.Summarize(new(table.Memory), ring.Range{}, 1)
	must(t, err)
	want(t, "records", sums[0].Count, 0)
}

func putSize(t *testing.T, kv table.KV, records *table.Table, version, size int) (value []byte) {
	value = []byte(strings.Repeat("0123456", size/7+1)[:size])
	must(t, errOf(records.PutWithin(kv, table.Record{Key: []byte("a"), Version: table.Version{Time: uint64(version)}, Value: value}, 1<<30)))
	return value
}

var largeKey = entry(table.LargePrefix+"s", "a")

// valueKeys lists the kinds of the keys that hold values.
func valueKeys(t *testing.T, kv table.KV) (kinds string) {
	must(t, kv.Scan(nil, []byte{0xff}, func(key, _ []byte) bool {
		switch {
		case table.IsLarge(key):
			kinds += "L"
		case key[1] == 'v' || key[1] == 'p':
			kinds += string(key[1])
		}
		return true
	}))
	return kinds
}

// cutIntoParts lays a large value out as format 2 does.
func cutIntoParts(kv table.KV, value []byte) {
	kv.Delete(largeKey)
	kv.Set(entry("sv", "a"), value[:table.MaxInline])
	for i, part := range slices.Collect(slices.Chunk(value[table.MaxInline:], table.MaxInline)) {
		kv.Set(entry("sp\x00\x00\x00"+string(rune(i+1)), "a"), part)
	}
}

func TestALargeValueIsKeptApartAndLeavesNothingBehind(t *testing.T) {
	const most = table.MaxInline
	kv, records := new(table.Memory), table.New('s', 1<<30)
	for i, c := range []struct {
		size  int
		kinds string
	}{{most, "v"}, {most + 1, "L"}, {9 * most, "L"}, {0, ""}, {3 * most, "L"}, {1, "v"}, {0, ""}} {
		value := putSize(t, kv, records, i+1, c.size)
		got, err := records.Get(kv, []byte("a"))
		must(t, err)
		want(t, "the value is whole", bytes.Equal(got.Value, value) && !got.Corrupt, true)
		want(t, fmt.Sprint("the keys of ", c.size), valueKeys(t, kv), c.kinds)
	}
	putSize(t, kv, records, 10, 2*most)
	kv.Set(entry("sh", "a"), []byte("damaged"))
	putSize(t, kv, records, 11, 1)
	want(t, "the keys after a damaged head", valueKeys(t, kv), "v")
}

func TestLargeValuesOfEarlierFormatsReadAndAreReplacedWhole(t *testing.T) {
	for name, c := range map[string]struct {
		layOut  func(kv table.KV, value []byte)
		corrupt bool
	}{
		"format 1": {layOut: func(kv table.KV, value []byte) { kv.Delete(largeKey); kv.Set(entry("sv", "a"), value) }},
		"format 2": {layOut: cutIntoParts},
		"format 2, without a part": {func(kv table.KV, value []byte) {
			cutIntoParts(kv, value)
			kv.Delete(entry("sp\x00\x00\x00\x01", "a"))
		}, true},
	} {
		kv, records := new(table.Memory), table.New('s', 1<<30)
		value := putSize(t, kv, records, 1, 600<<10)
		c.layOut(kv, value)
		got, err := records.Get(kv, []byte("a"))
		must(t, err)
		want(t, name+" has a reader", records.Reader(kv, &got) != nil, false)
		want(t, name+" is corrupt", got.Corrupt, c.corrupt)
		want(t, name+" is whole", bytes.Equal(got.Value, value), !c.corrupt)
		putSize(t, kv, records, 2, 600<<10)
		want(t, "the keys that replace "+name, valueKeys(t, kv), "L")
	}
}

// unreadable gives a large value, but says that it could not.
type unreadable struct{ *table.Memory }

func (u unreadable) Reader(key []byte) table.ValueReader {
	return func(into []byte) bool { return !u.Memory.Reader(key)(into) }
}

func TestOnlyALargeValueHasAReaderAndThatChecksIt(t *testing.T) {
	kv, records := new(table.Memory), table.New('s', 1<<30)
	readerAfterPut := func(from table.KV, version, size int) (table.ValueReader, []byte) {
		value := putSize(t, kv, records, version, size)
		head, err := records.Head(kv, []byte("a"))
		must(t, err)
		return records.Reader(from, &head), value
	}
	read, _ := readerAfterPut(unreadable{kv}, 1, table.MaxInline)
	want(t, "a small value has one", read != nil, false)
	into := make([]byte, 2*table.MaxInline+1)
	read, _ = readerAfterPut(unreadable{kv}, 2, len(into))
	want(t, "a read that failed is taken", read(into), false)
	read, stored := readerAfterPut(kv, 3, len(into))
	clear(into)
	want(t, "the value is read", read(into) && bytes.Equal(into, stored), true)
	stored[len(stored)-1]++
	want(t, "a damaged one is taken", read(into), false)
}

// lossy has lost the large values of some keys, but not the references to them.
type lossy struct {
	*fixture
	lost map[string]bool
}

func (l lossy) Reader(key []byte) table.ValueReader {
	if l.lost[string(key)] {
		return nil
	}
	return l.Memory.Reader(key)
}

func (l lossy) Get(key []byte) ([]byte, error) {
	if l.lost[string(key)] {
		return nil, l.read()
	}
	return l.fixture.Get(key)
}

func TestACheckFindsEachLostLargeValueInChunks(t *testing.T) {
	kv, value := lossy{newFixture(t), map[string]bool{}}, make([]byte, table.MaxInline+1)
	other := table.New('t', 0)
	for i := range table.Chunk + 1 {
		r := table.Record{Key: fmt.Append(nil, i), Version: table.Version{Time: 1}, Value: value}
		must(t, errors.Join(errOf(kv.table.PutWithin(kv, r, 1<<40)), errOf(other.PutWithin(kv, r, 1<<40))))
		kv.lost[string(entry(table.LargePrefix+"s", string(r.Key)))] = i%2 == 0
	}
	kv.reads, kv.failAt = 0, table.Chunk+1
	want(t, "a read that fails", errOf2(kv.table.CheckLarge(kv, nil)), errRead)
	var chunks, found int
	for after := (*table.Record)(nil); chunks == 0 || after != nil; chunks++ {
		lost, last, err := kv.table.CheckLarge(kv, after)
		must(t, err)
		for _, key := range lost {
			want(t, "a lost value is marked", kv.get(string(key)).Corrupt, true)
		}
		found, after = found+len(lost), last
	}
	want(t, "lost", found, table.Chunk/2+1)
	want(t, "chunks, with the empty last", chunks, 3)
	clear(kv.lost)
	kv.reads, kv.failAt = 0, 0
	must(t, errOf2(kv.table.CheckLarge(kv, nil)))
	want(t, "reads when none is lost", kv.reads, table.Chunk)
}

func errOf2[A, B any](_ A, _ B, err error) error { return err }

func TestAPartThatCannotBeReadIsAnErrorAndNotCorruption(t *testing.T) {
	for failAt := 1; failAt <= 5; failAt++ {
		f := newFixture(t)
		cutIntoParts(f, putSize(t, f, f.table, 1, 600<<10))
		f.reads, f.failAt = 0, failAt
		got, err := f.table.Get(f, []byte("a"))
		want(t, fmt.Sprint("an error at read ", failAt), err != nil && !got.Corrupt, true)
	}
}

func TestACountOfTombstonesThatFailsLeavesTheirCounter(t *testing.T) {
	for read := 1; read <= 3; read++ { // the counter, and then each tombstone
		f := newFixture(t, record("a", 1, 5), record("b", 1, 6))
		must(t, f.sweep(9, 0))
		before, _ := f.table.Usage(f)
		f.failAt = f.reads + read
		want(t, fmt.Sprint("the count at read ", read), f.table.CountTombstones(f), errRead)
		after, _ := f.table.Usage(f)
		want(t, "the usage", after, before)
	}
}
