package table_test

import (
	"bytes"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// TestMain fixes the seed, unless -rapid.seed says otherwise.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

const quota = 2500

var (
	someKeys = [][]byte{{}, {0}, {0xff}, bytes.Repeat([]byte{0xff}, table.MaxKey), []byte("a"), []byte("b"), []byte("c"),
		[]byte("d"), []byte("e"), []byte("f"), []byte("g"), []byte("h")}
	anyKey = rapid.SampledFrom(someKeys)
	// Ranges end on a key's id, beside one, or where the ring wraps.
	anyID = rapid.Custom(func(t *rapid.T) ring.ID {
		id := ring.Hash(anyKey.Draw(t, "near"))
		return rapid.SampledFrom([]ring.ID{id, id.Prev(), id.Next(), {}, ring.ID{}.Prev()}).Draw(t, "id")
	})
	anyRange = rapid.Custom(func(t *rapid.T) ring.Range { return ring.Range{From: anyID.Draw(t, "from"), To: anyID.Draw(t, "to")} })
	anyTime  = rapid.Map(rapid.IntRange(1, 8), func(n int) table.Time { return table.Time(n) })
)

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func text(r table.Record) string {
	return fmt.Sprintf("%.8q %v expires %d deleted %t lapsed %t corrupt %t %q", r.Key, r.Version, r.Expires, r.Deleted, r.Lapsed, r.Corrupt, r.Value)
}

// A model is a table, and a map that should behave like it.
type model struct {
	kv      disk.Backend
	table   *table.Table
	records map[string]table.Record
	watched []ring.Range
}

func (m *model) usage() (u table.Usage) {
	for _, r := range m.records {
		if weight := int64(128 + 2*len(r.Key) + len(r.Value)); r.Deleted {
			u.TombstoneBytes += weight
		} else {
			u.Keys, u.Bytes = u.Keys+1, u.Bytes+weight
		}
	}
	return u
}

// within returns the records of a range in ring order.
func (m *model) within(keys ring.Range) []table.Record {
	all := slices.DeleteFunc(slices.Collect(maps.Values(m.records)), func(r table.Record) bool { return !keys.Contains(ring.Hash(r.Key)) })
	start := keys.From.Next()
	slices.SortFunc(all, func(a, b table.Record) int { return ring.Hash(a.Key).Sub(start).Compare(ring.Hash(b.Key).Sub(start)) })
	return all
}

func (m *model) put(t *rapid.T) {
	r := table.Record{Key: anyKey.Draw(t, "key")}
	r.Version = table.Version{Time: rapid.Uint64Range(1, 9).Draw(t, "time"), Writer: rapid.Uint64Range(0, 1).Draw(t, "writer")}
	switch rapid.IntRange(0, 5).Draw(t, "kind") {
	case 0:
		r.Deleted = true
		r.Lapsed = rapid.Bool().Draw(t, "lapsed")
		r.Expires = anyTime.Draw(t, "died")
	case 1:
		r.Corrupt = true
	case 2, 3:
		r.Expires = anyTime.Draw(t, "expires")
		fallthrough
	default:
		r.Value = bytes.Repeat([]byte{byte(r.Version.Time)}, rapid.SampledFrom([]int{0, 1, 700}).Draw(t, "size"))
	}
	before, usedBefore := maps.Clone(m.records), m.usage()
	old, known := before[string(r.Key)]
	mends := old.Corrupt && !r.Corrupt
	settles := r.Deleted && !r.Lapsed && (!old.Deleted || old.Lapsed)
	if order := r.Version.Compare(old.Version); order > 0 || order == 0 && (mends || settles) {
		m.records[string(r.Key)] = r
	}
	var want error
	tooManyTombstones := !known && usedBefore.TombstoneBytes > quota
	if tooManyTombstones || m.usage().Bytes > max(usedBefore.Bytes, quota) {
		m.records, want = before, table.ErrFull
	}
	if found, err := m.table.Put(m.kv, r); !errors.Is(err, want) || found.Version != old.Version {
		t.Fatalf("Put found %v, %v; want %v, %v", found.Version, err, old.Version, want)
	}
}

func (m *model) list(t *rapid.T) {
	keys, limit := anyRange.Draw(t, "range"), rapid.IntRange(1, 4).Draw(t, "limit")
	want := m.within(keys)
	var after *table.Record
	for more := true; more; {
		var heads []table.Record
		var err error
		heads, more, err = m.table.List(m.kv, keys, after, limit)
		must(t, err)
		if len(heads) != min(limit, len(want)) || more != (len(want) > limit) {
			t.Fatalf("a page has %d heads and more is %t, with %d to go", len(heads), more, len(want))
		}
		for i := range heads {
			want[0].Value = nil
			if text(heads[i]) != text(want[0]) {
				t.Fatalf("listed %s, want %s", text(heads[i]), text(want[0]))
			}
			after, want = &heads[i], want[1:]
		}
	}
}

func (m *model) remove(t *rapid.T) {
	heads, _, err := m.table.List(m.kv, anyRange.Draw(t, "range"), nil, 1)
	must(t, err)
	for _, head := range heads {
		must(t, m.table.Remove(m.kv, &head))
		delete(m.records, string(head.Key))
	}
}

func (m *model) expire(t *rapid.T) {
	now := anyTime.Draw(t, "now")
	for key, r := range m.records {
		if !r.Deleted && r.Expires != 0 && r.Expires <= now {
			m.records[key] = table.Record{Key: r.Key, Version: r.Version, Expires: r.Expires, Deleted: true, Lapsed: true}
		}
	}
	if more, err := m.table.Expire(m.kv, now); more || err != nil {
		t.Fatalf("Expire = %t, %v", more, err)
	}
}

func (m *model) purge(t *rapid.T) {
	keys, horizon := anyRange.Draw(t, "range"), anyTime.Draw(t, "horizon")
	for _, r := range m.within(keys) {
		if r.Deleted && r.Expires <= horizon && r.Version.Time <= uint64(horizon) {
			delete(m.records, string(r.Key))
		}
	}
	old, next, err := m.table.OldTombstones(m.kv, keys, horizon, nil)
	if next != nil || err != nil {
		t.Fatalf("OldTombstones goes on at %q, %v", next, err)
	}
	for i := range old {
		must(t, m.table.Purge(m.kv, &old[i], horizon))
	}
}

// damage cuts a value short behind the table's back. The next Get notices.
func (m *model) damage(t *rapid.T) {
	key := anyKey.Draw(t, "key")
	if r := m.records[string(key)]; len(r.Value) > 0 {
		id := ring.Hash(key).Bytes()
		m.kv.Set(slices.Concat([]byte("sv"), id[:], key), rapid.SampledFrom([][]byte{r.Value[1:], make([]byte, len(r.Value))}).Draw(t, "to"))
		r.Corrupt, r.Value = true, nil
		m.records[string(key)] = r
	}
}

func (m *model) summarize(t *rapid.T, keys ring.Range, parts int) {
	got, err := m.table.Summarize(m.kv, keys, parts)
	must(t, err)
	var want []table.Summary
	for _, part := range arcs.Cut(keys, parts) {
		var s table.Summary
		for _, r := range m.within(part) {
			s.Add(&r, 1)
		}
		want = append(want, s)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the summaries of %v are %v, want %v", keys, got, want)
	}
}

func (m *model) check(t *rapid.T) {
	for _, key := range someKeys {
		want := m.records[string(key)]
		want.Key = key
		if got, err := m.table.Get(m.kv, key); err != nil || text(got) != text(want) {
			t.Fatalf("got %s, %v; want %s", text(got), err, text(want))
		}
	}
	if got, err := m.table.Usage(m.kv); err != nil || got != m.usage() {
		t.Fatalf("the usage is %v, %v; want %v", got, err, m.usage())
	}
	for _, keys := range m.watched {
		m.summarize(t, keys, 1)
	}
}

// clear also shows that a record leaves no entry behind.
func (m *model) clear(t *rapid.T) {
	heads, _, err := m.table.List(m.kv, ring.Range{}, nil, len(someKeys))
	for _, head := range heads {
		err = cmp.Or(err, m.table.Remove(m.kv, &head))
	}
	must(t, cmp.Or(err, m.kv.Scan([]byte("s"), []byte("t"), func(key, _ []byte) bool {
		if key[1] != 'm' {
			t.Errorf("%q is left", key)
		}
		return true
	})))
}

func onBothBackends(t *testing.T, test func(*testing.T, disk.Backend)) {
	t.Run("memory", func(t *testing.T) { test(t, disk.Memory()) })
	t.Run("pebble", func(t *testing.T) {
		kv, err := disk.Open(t.TempDir(), 8<<20, slog.New(slog.DiscardHandler))
		must(t, err)
		defer func() { must(t, kv.Close()) }()
		test(t, kv)
	})
}

func TestATableBehavesLikeAMap(t *testing.T) {
	onBothBackends(t, func(t *testing.T, kv disk.Backend) {
		rapid.Check(t, func(t *rapid.T) {
			m := &model{kv: kv, table: table.New('s', quota), records: map[string]table.Record{}}
			m.watched = rapid.SliceOfN(anyRange, 0, 3).Draw(t, "watched")
			defer m.clear(t)
			t.Repeat(map[string]func(*rapid.T){
				"": m.check, "put": m.put, "put again": m.put, "put more": m.put,
				"list": m.list, "remove": m.remove, "expire": m.expire, "purge": m.purge, "damage": m.damage,
				"cut":    func(t *rapid.T) { m.summarize(t, anyRange.Draw(t, "range"), 16) },
				"commit": func(t *rapid.T) { must(t, kv.Commit(nil)) },
			})
		})
	})
}
