package antientropy_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

func recordOfSize(i, size int) table.Record {
	r := record(i)
	r.Value = bytes.Repeat([]byte{byte(i + 1)}, size)
	return r
}

// A fetching is a fetch from the peer, and what has come of it so far.
type fetching struct {
	records []table.Record
	err     error
}

func (p *pair) beginFetch(heads ...table.Record) *fetching {
	f := new(fetching)
	p.us.Do(func() {
		p.us.Fetch(p.peer.Addr, heads, func(records []table.Record, err error) { f.records, f.err = records, err })
	})
	p.Run(100 * time.Millisecond)
	return f
}

func (f *fetching) has(records ...table.Record) bool {
	return f.err == nil && slices.EqualFunc(f.records, records, func(a, b table.Record) bool { return bytes.Equal(a.Value, b.Value) })
}

// endAside runs the peer's first waiting work, or else gives it up.
func (p *pair) endAside(run bool) {
	first := p.peer.asides[0]
	p.peer.asides = p.peer.asides[1:]
	if run {
		first.work()
	}
	p.peer.Do(func() { first.done(run) })
	p.Run(time.Second)
}

func TestLargeValuesAreReadAsideWhileSmallOnesAreServed(t *testing.T) {
	p := newPair(t)
	all := []table.Record{record(0), recordOfSize(1, table.MaxInline+1), record(2), recordOfSize(3, table.MaxInline+2), recordOfSize(4, table.MaxInline)}
	p.give(p.peer, all...)
	p.peer.holdsAsides = true
	mixed := p.beginFetch(all...)
	want(t, "the batch waits", mixed.has(), true)
	want(t, "the largest small value has come", p.beginFetch(all[4]).has(all[4]), true)
	reads := p.peer.reads
	p.endAside(true)
	want(t, "the batch has come", mixed.has(all...), true)
	want(t, "further reads in the disk's own work", p.peer.reads-reads, 0)
}

func TestALargeValueThatCannotBeReadAsideIsReadInTheDisksOwnWork(t *testing.T) {
	large := recordOfSize(0, table.MaxInline+1)
	for name, damaged := range map[string]bool{"the read hangs": false, "the value is damaged": true} {
		p := newPair(t)
		stored := recordOfSize(0, len(large.Value))
		p.give(p.peer, stored)
		p.peer.holdsAsides = true
		f := p.beginFetch(large)
		if damaged {
			stored.Value[0]++ // the table has kept this very slice
		}
		p.endAside(damaged)
		if damaged && (len(f.records) != 1 || !f.records[0].Corrupt) || !damaged && !f.has(large) {
			t.Errorf("%s: got %d records and %v", name, len(f.records), f.err)
		}
	}
}

func TestTheBatchesThatWaitForTheirLargeValuesAreBounded(t *testing.T) {
	const bound, size = 64, 2 << 20
	p := newPair(t)
	large := recordOfSize(0, size)
	p.give(p.peer, large)
	p.peer.holdsAsides = true
	for range bound {
		wantErr(t, "a fetch within the bound", p.beginFetch(large).err, nil)
	}
	want(t, "the next is refused", errors.Is(p.beginFetch(large).err, rpc.Busy), true)
	atOnce := int(p.peer.Config.MaxInFlight/8/size) - 1 // each has its head too
	want(t, "values being read", len(p.peer.asides), atOnce)
	p.endAside(true)
	want(t, "values being read after one has been", len(p.peer.asides), atOnce)
	wantErr(t, "a fetch after that", p.beginFetch(large).err, nil)
}

func TestOnlyTheFirstFetchOfADamagedValueTellsOfIt(t *testing.T) {
	p, found := newPair(t), ""
	p.peer.FoundCorrupt = func(key []byte) { found += string(key) }
	stored := recordOfSize(1, table.MaxInline+1)
	p.give(p.peer, record(0), stored)
	stored.Value[0]++
	p.beginFetch(record(0), stored)
	p.beginFetch(stored)
	want(t, "the keys told of", found, string(stored.Key))
}

func TestWorkThatWasGivenUpIsNotLookedAt(t *testing.T) {
	p := newPair(t)
	large := recordOfSize(0, table.MaxInline+1)
	p.give(p.peer, large)
	p.peer.holdsAsides = true
	f := p.beginFetch(large)
	p.peer.asides[0].work() // on a real disk it may be running still
	reads := p.peer.reads
	p.endAside(false)
	want(t, "the value was read again, and has come", p.peer.reads > reads && f.has(large), true)
}

func TestAHeadThatCannotBeReadIsNotTakenForAnAbsentOne(t *testing.T) {
	p := newPair(t)
	p.give(p.peer, record(0))
	p.peer.failAt = p.peer.reads + 1
	wantErr(t, "the fetch", p.beginFetch(record(0)).err, rpc.Busy)
}
