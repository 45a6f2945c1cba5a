package table_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

var first = table.Version{Time: 1}

func TestARecordIsLiveUntilItIsDeletedOrExpires(t *testing.T) {
	const now = 10
	for _, c := range []struct {
		record table.Record
		live   bool
	}{
		{table.Record{}, false},
		{table.Record{Version: first}, true},
		{table.Record{Version: first, Deleted: true}, false},
		{table.Record{Version: first, Expires: now + 1}, true},
		{table.Record{Version: first, Expires: now}, false},
	} {
		want(t, text(c.record), c.record.Live(now), c.live)
	}
}

func TestOnlyABetterCopyReplacesARecord(t *testing.T) {
	absent, unreadable := table.Record{}, table.Record{Corrupt: true}
	good, corrupt := table.Record{Version: first}, table.Record{Version: first, Corrupt: true}
	ascending := []table.Record{absent, unreadable, corrupt, good, {Version: first, Deleted: true}, {Version: table.Version{Time: 2}, Corrupt: true}}
	for i, a := range ascending {
		for j, b := range ascending {
			want(t, text(a)+" replaces "+text(b), a.Replaces(&b), i > j)
		}
	}
}

func TestAHeadKeepsItsLifetimeBetweenClocksThatDiffer(t *testing.T) {
	const writerNow, readerNow = 1000, 100
	for _, c := range []struct {
		head    table.Record
		expires table.Time
	}{
		{table.Record{}, 0},
		{table.Record{Corrupt: true}, 0},
		{table.Record{Expires: writerNow + 5}, readerNow + 5},
		{table.Record{Expires: writerNow - 5, Deleted: true}, readerNow - 5},
		{table.Record{Expires: writerNow - 5, Deleted: true, Lapsed: true}, readerNow - 5},
		{table.Record{Expires: 1}, 1},            // before the reader's clock began
		{table.Record{Deleted: true}, readerNow}, // no tombstone lasts for ever
	} {
		var w pack.Writer
		c.head.WriteHead(&w, writerNow)
		r := pack.NewReader(w.Bytes())
		c.head.Expires = c.expires
		want(t, "the head", text(table.ReadHead(r, readerNow)), text(c.head))
		must(t, r.Err())
	}
}

func TestAHeadOutOfRangeDoesNotRead(t *testing.T) {
	for name, head := range map[string]table.Record{
		"key":      {Key: make([]byte, table.MaxKey+1)},
		"version":  {Version: table.Version{Time: 1 << 61}},
		"lifetime": {Expires: 1 << 61},
	} {
		var w pack.Writer
		head.WriteHead(&w, 0)
		r := pack.NewReader(w.Bytes())
		table.ReadHead(r, 0)
		want(t, name+" is refused", r.Err() != nil, true)
	}
}
