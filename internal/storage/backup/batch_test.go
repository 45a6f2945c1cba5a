package backup

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const callTime = 300 * time.Millisecond

var errRefused = errors.New("refused")

// A slowStore takes callTime over each call.
type slowStore struct {
	t                    *testing.T
	maxRecords, maxBytes int
	// Check refuses the key bad, and Restore fails a batch that has the key failing.
	bad, failing string

	mu                      sync.Mutex
	records                 map[string]table.Record
	singles, open, mostOpen int
}

func newSlowStore(t *testing.T, maxRecords, maxBytes int) *slowStore {
	return &slowStore{t: t, maxRecords: maxRecords, maxBytes: maxBytes, records: map[string]table.Record{}}
}

func (s *slowStore) call(delay time.Duration, work func()) {
	s.mu.Lock()
	s.open++
	s.mostOpen = max(s.mostOpen, s.open)
	s.mu.Unlock()
	time.Sleep(delay)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open--
	work()
}

func (s *slowStore) Check(r table.Record) error {
	if string(r.Key) == s.bad {
		return errRefused
	}
	return nil
}

func (s *slowStore) BatchLimits() (records, bytes int) { return s.maxRecords, s.maxBytes }

func (s *slowStore) Restore(records []table.Record) (lost []bool, err error) {
	size, keys := 0, map[string]bool{}
	for _, r := range records {
		size += len(r.Key) + len(r.Value)
		keys[string(r.Key)] = true
	}
	if len(keys) != len(records) || len(records) > s.maxRecords || len(records) > 1 && size > s.maxBytes {
		s.t.Errorf("a batch has %d records of %d keys, and %d bytes", len(records), len(keys), size)
	}
	if keys[s.failing] {
		return nil, errRefused
	}
	delay := callTime
	if s.failing != "" && !keys["key 0"] {
		delay *= 2 // so that these are still under way when the failure is seen
	}
	s.call(delay, func() {
		for _, r := range records {
			later := s.records[string(r.Key)].Version.Compare(r.Version) > 0
			lost = append(lost, later)
			if !later {
				s.records[string(r.Key)] = r
			}
		}
	})
	return lost, nil
}

func (s *slowStore) Get(key []byte) (r table.Record, err error) {
	s.call(callTime, func() {
		s.singles++
		r = s.records[string(key)]
	})
	return r, nil
}

func (s *slowStore) Put(key, value []byte, _ time.Duration) (err error) {
	s.call(callTime, func() {
		s.singles++
		if string(value) == "refused" {
			err = errRefused
			return
		}
		s.records[string(key)] = table.Record{Version: table.Version{Time: s.records[string(key)].Version.Time + 1}, Value: value}
	})
	return err
}

func (s *slowStore) Delete(key []byte) error { return s.Put(key, nil, 0) }

// giveLater writes the first keys, with a version that is ahead of the clock.
func (s *slowStore) giveLater(count int) {
	for i := range count {
		s.records[fmt.Sprint("key ", i)] = table.Record{Version: table.Version{Time: table.MaxVersionTime}, Value: []byte("later")}
	}
}

// exportOf has "key 0" on line 2, and so on.
func exportOf(count int, value string) string {
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	var text strings.Builder
	text.WriteString(`{"format":"enecuum-chord-store","format_version":1}` + "\n")
	for i := range count {
		fmt.Fprintf(&text, `{"key":%q,"value":%q,"version":"5-a"}`+"\n", encode(fmt.Sprint("key ", i)), encode(value))
	}
	fmt.Fprintf(&text, `{"end":true,"records":%d}`+"\n", count)
	return text.String()
}

func (s *slowStore) importText(text string, policy Policy) (Counts, error) {
	return Import(strings.NewReader(text), 16<<20, s, policy)
}

func TestManySmallKeysAreImportedInTheTimeOfOneCall(t *testing.T) {
	const count = 10_000
	for _, policy := range []Policy{Report, Overwrite} {
		synctest.Test(t, func(t *testing.T) {
			s, began := newSlowStore(t, 2000, 1<<20), time.Now()
			counts, err := s.importText(exportOf(count, "value"), policy)
			if took := time.Since(began); err != nil || counts.Imported != count || len(s.records) != count || took != callTime {
				t.Errorf("policy %d: got %+v and %v after %v", policy, counts, err, took)
			}
		})
	}
}

func TestOnlyOutdatedRecordsTakeCallsOfTheirOwn(t *testing.T) {
	for policy, wanted := range map[Policy]Counts{KeepNewer: {Imported: 100, Outdated: 200}, Overwrite: {Imported: 300}} {
		synctest.Test(t, func(t *testing.T) {
			s := newSlowStore(t, 100, 1<<20)
			s.giveLater(200)
			counts, err := s.importText(exportOf(300, "value"), policy)
			if err != nil || counts != wanted || s.singles != 200 || s.mostOpen > maxSettling+2 {
				t.Errorf("policy %d: got %+v and %v, with %d calls, %d at once", policy, counts, err, s.singles, s.mostOpen)
			}
			if overwritten := string(s.records["key 0"].Value) == "value"; overwritten != (policy == Overwrite) {
				t.Errorf("policy %d: the later key has %q", policy, s.records["key 0"].Value)
			}
		})
	}
}

func TestTheBatchesOnTheirWayAreBounded(t *testing.T) {
	for _, c := range []struct{ count, size, atOnce int }{{200, 100, maxSentBatches}, {3, maxSentBytes / 2, 2}} {
		synctest.Test(t, func(t *testing.T) {
			s := newSlowStore(t, 10, 500)
			counts, err := s.importText(exportOf(c.count, strings.Repeat("v", c.size)), Report)
			if err != nil || counts.Imported != c.count || s.mostOpen != c.atOnce {
				t.Errorf("values of %d bytes: got %+v and %v, with %d at once", c.size, counts, err, s.mostOpen)
			}
		})
	}
}

func TestAKeyThatIsOnItsWayIsNotSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSlowStore(t, 10, 1<<20)
		older := strings.ReplaceAll(exportOf(15, "older"), "5-a", "4-a")
		counts, err := s.importText(exportOf(15, "value")+older, Report)
		if err != nil || counts != (Counts{Imported: 15, Outdated: 15}) {
			t.Errorf("got %+v and %v", counts, err)
		}
	})
}

func TestAnImportThatStopsHasWrittenAndCountedTheLinesBefore(t *testing.T) {
	for _, c := range []struct {
		bad, failing string
		before       int
	}{{bad: "key 25", before: 25}, {failing: "key 15", before: 10}} {
		synctest.Test(t, func(t *testing.T) {
			s := newSlowStore(t, 10, 1<<20)
			s.bad, s.failing = c.bad, c.failing
			lastIsCorrupt := strings.Replace(exportOf(50, "value"), `{"end":true,"records":50}`, `{"key":"","corrupt":true}`, 1)
			counts, err := s.importText(lastIsCorrupt, Report)
			if !errors.Is(err, errRefused) || !strings.HasPrefix(err.Error(), fmt.Sprintf("line %d:", c.before+2)) || counts != (Counts{Imported: c.before}) {
				t.Errorf("got %+v and %v", counts, err)
			}
			if last := s.records[fmt.Sprint("key ", c.before-1)]; !last.Exists() || s.open != 0 {
				t.Errorf("the line before has left %+v, and %d calls are open", last, s.open)
			}
		})
	}
}

func TestABatchIsGivenUpAtAPutThatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSlowStore(t, 1000, 1<<20)
		s.giveLater(1000)
		_, err := s.importText(exportOf(1000, "refused"), Overwrite)
		if !errors.Is(err, errRefused) || !strings.HasPrefix(err.Error(), "line 2:") || s.singles > maxSettling {
			t.Errorf("got %v after %d puts", err, s.singles)
		}
	})
}
