package antientropy_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func recordsOfSize(count, size int) (all []table.Record) {
	for i := range count {
		all = append(all, recordOfSize(i, size))
	}
	return all
}

func inRingOrder(all []table.Record) []table.Record {
	slices.SortFunc(all, func(a, b table.Record) int { return ring.Hash(a.Key).Compare(ring.Hash(b.Key)) })
	return all
}

func diffArgs(buckets uint64) []byte {
	var w pack.Writer
	w.Range(whole)
	w.Uint(0)
	w.Uint(buckets)
	return w.Bytes()
}

// offer returns a payload of opDiff for a caller that has nothing.
func offer(records ...table.Record) []byte {
	var w pack.Writer
	w.Bin(nil)
	for _, r := range records {
		r.WriteHead(&w, 0)
		w.Uint(uint64(len(r.Value)))
		w.Bin(r.Value)
	}
	return w.Bytes()
}

// The args of an answer to opDiff.
var lastBatch, fullBatch = []byte{0xc2}, []byte{0xc3}

// A mix is two tables that differ in all ways, and a range.
type mix struct {
	*pair
	keys         ring.Range
	ours, theirs []table.Record // by key, and absent where the version is zero
}

// mixSeeds is how many mixes a test tries.
var mixSeeds = long.Pick[uint64](10, 32)

func newMix(t *testing.T, seed uint64) mix {
	random := rand.New(rand.NewPCG(seed, 0))
	m := mix{pair: newPair(t)}
	if seed%2 == 1 {
		m.keys = ring.Range{From: ring.Hash(fmt.Append(nil, seed)), To: ring.Hash(fmt.Append(nil, seed+1))}
	}
	draw := func(i int, absent float64) table.Record {
		version := 1 + random.IntN(2)
		r := recordOfSize(i, []int{0, 5, 256, 257, 2000}[(i+version)%5])
		r.Version.Time = uint64(version)
		switch {
		case random.Float64() < absent:
			return table.Record{Key: r.Key}
		case random.IntN(5) == 0:
			return table.Record{Key: r.Key, Version: r.Version, Deleted: true, Expires: m.now()}
		}
		return r
	}
	shares := []float64{0, 0.02, 0.5, 0.99}
	weLack, theyLack, differing := shares[seed%4], shares[seed/4%4], []float64{1, 0.02, 1}[seed%3]
	for i := range []int{30, long.Pick(1000, 3000), long.Pick(2000, 20000), 300, 1}[seed%5] {
		ours, theirs := draw(i, weLack), draw(i, theyLack)
		if random.Float64() >= differing {
			ours = theirs
		}
		m.ours, m.theirs = append(m.ours, ours), append(m.theirs, theirs)
	}
	m.give(m.us, m.ours...)
	m.give(m.peer, m.theirs...)
	return m
}

func (m mix) wantRecord(seed uint64, wanted table.Record) {
	got := m.us.get(wanted.Key)
	if got.Version != wanted.Version || got.Deleted != wanted.Deleted || !bytes.Equal(got.Value, wanted.Value) {
		m.t.Fatalf("seed %d: %q has version %d and deleted %v, want %d and %v",
			seed, got.Key, got.Version.Time, got.Deleted, wanted.Version.Time, wanted.Deleted)
	}
}

func TestACopyTakesJustTheBetterRecordsOfItsRange(t *testing.T) {
	for seed := range mixSeeds {
		m, told, better := newMix(t, seed), 0, 0
		m.us.Stored = func(records []table.Record) { told += len(records) }
		_, err := m.copyRange(m.keys)
		wantErr(t, "the copy", err, nil)
		for i, wanted := range m.ours {
			if m.keys.Contains(ring.Hash(wanted.Key)) && m.theirs[i].Replaces(&wanted) {
				wanted = m.theirs[i]
				better++
			}
			m.wantRecord(seed, wanted)
		}
		want(t, "records told of", told, better)
	}
}

func TestACopyOfAnEqualRangeIsOneCall(t *testing.T) {
	p := newPair(t)
	p.give(p.us, records(200)...)
	p.give(p.peer, records(200)...)
	wasEqual, err := p.copyRange(whole)
	wantErr(t, "the copy", err, nil)
	want(t, "equal", wasEqual, true)
	want(t, "diffs", p.asked[opDiff], 0)
}

func TestOnlyTheLargeValuesThatWeLackAreFetched(t *testing.T) {
	p := newPair(t)
	all := recordsOfSize(6, table.MaxInline+1)
	p.give(p.peer, all...)
	all[0].Version.Time++
	p.give(p.us, all[:3]...)
	p.mustCopy()
	want(t, "fetches", p.asked[opFetch], 3)
	want(t, "the last has come whole", bytes.Equal(p.us.get(all[5].Key).Value, all[5].Value), true)
}

func TestARecordOverMaxPayloadIsNamedAfterTheRestAreCopied(t *testing.T) {
	const limit = 1 << 10
	for _, size := range []int{limit + 1, 4 << 20} {
		p := newPairWith(t, time.Millisecond, func(c *config.Config) { c.MaxPayload = limit }, nil)
		large := recordOfSize(-1, size)
		p.give(p.peer, append(recordsOfSize(5000, limit), large)...)
		_, err := p.copyRange(whole)
		wantErr(t, "the copy", err, rpc.TooLarge)
		if named, ok := errors.AsType[*antientropy.TooLargeError](err); !ok || !bytes.Equal(named.Key, large.Key) || named.Size != size {
			t.Errorf("got %v", err)
		}
		want(t, "records", p.us.count(), 5000)

		later := record(-1)
		later.Version.Time++
		p.give(p.us, later)
		p.mustCopy()
	}
}

func TestALargeRecordMayChangeBeforeItIsFetched(t *testing.T) {
	const limit = 1 << 20
	large := recordOfSize(0, limit)
	for name, c := range map[string]struct {
		fetched table.Record
		err     error
	}{
		"it is gone":              {table.Record{Key: large.Key}, rpc.Busy},
		"it is over the limit":    {recordOfSize(0, limit+1), rpc.TooLarge},
		"it is too large to send": {recordOfSize(0, 4*limit), rpc.Busy},
	} {
		p := newPairWith(t, time.Millisecond, func(c *config.Config) { c.MaxPayload = limit }, nil)
		p.give(p.peer, large)
		p.script[opFetch] = says(nil, encode(opFetch, c.fetched))
		_, err := p.copyRange(whole)
		wantErr(t, name, err, c.err)
		want(t, name+": records", p.us.count(), 0)
	}
}

func TestAPeerWithSmallLimitsIsCopiedFrom(t *testing.T) {
	for name, limit := range map[string]func(*config.Config){
		"max_payload":   func(c *config.Config) { c.MaxPayload = 1 << 10 },
		"max_in_flight": func(c *config.Config) { c.MaxInFlight = 1 << 10 },
	} {
		p := newPairWith(t, 20*time.Millisecond, nil, limit)
		all := recordsOfSize(8000, 500)
		p.give(p.peer, all...)
		p.give(p.us, all[:6000]...)
		_, err := p.copyRange(whole)
		wantErr(t, name, err, nil)
		want(t, name+": records", p.us.count(), len(all))
	}
}

func TestAPeerThatRefusesEveryDiffEndsTheCopy(t *testing.T) {
	for _, status := range []rpc.Status{rpc.Busy, rpc.TooLarge} {
		p := newPair(t)
		p.give(p.peer, record(0))
		p.script[opDiff] = func(r *rpc.Request) { r.Refuse(status) }
		_, err := p.copyRange(whole)
		wantErr(t, "the copy", err, status)
	}
}

func TestCopiesKeepToTheirShareOfMaxInFlight(t *testing.T) {
	const stepBytes = 2 << 20
	p := newPairWith(t, time.Millisecond, func(c *config.Config) { c.MaxInFlight = 4 * 3 * stepBytes }, nil)
	p.script[opCompare] = says(summaries(1<<20), nil)
	p.script[opDiff] = (*rpc.Request).Ack
	for _, open := range []int{3, 4} { // the second copy has only the call that each may always make
		p.us.Do(func() { p.us.CopyRange(p.peer.Addr, whole, func(bool, error) {}) })
		p.Run(time.Second)
		want(t, "open calls", p.asked[opDiff], open)
	}
}

func TestACopyQueuesOnePieceOfWorkAtATimeOnEitherDisk(t *testing.T) {
	p := newPair(t)
	p.give(p.peer, records(long.Pick(10000, 30000))...)
	p.give(p.us, records(long.Pick(5000, 15000))...)
	p.mustCopy()
	want(t, "on ours", p.us.mostQueued, 1)
	want(t, "on the peer's", p.peer.mostQueued, 1)
}

func TestTheDiffsThatWaitForTheDiskAreBounded(t *testing.T) {
	const bound = 256
	p, refused := newPair(t), 0
	p.us.Do(func() {
		for range bound + 1 {
			args := p.us.calls.Args(opDiff)
			args.Raw(diffArgs(0))
			p.us.calls.CallWithin(time.Minute, p.peer.Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) {
				if errors.Is(err, rpc.Busy) {
					refused++
				}
			})
		}
	})
	p.Run(time.Second)
	want(t, "calls refused", refused, 1)
}

func TestACopyStopsAtTheQuotaAndTellsOfWhatItStored(t *testing.T) {
	p, told := newPair(t), 0
	p.us.Config.Store.Quota = 10 << 10
	p.us.Stored = func(records []table.Record) { told += len(records) }
	p.give(p.peer, records(200)...)
	_, err := p.copyRange(whole)
	wantErr(t, "the copy", err, table.ErrFull)
	want(t, "some were stored", told > 0, true)
	want(t, "records told of", told, p.us.count())
}

func TestADiffTellsOfADamagedValue(t *testing.T) {
	p, found, stored := newPair(t), "", record(0)
	p.peer.FoundCorrupt = func(key []byte) { found += string(key) }
	p.give(p.peer, stored)
	p.peer.get(stored.Key).Value[0]++ // the table's own slice
	p.mustCopy()
	want(t, "the keys told of", found, string(stored.Key))
	want(t, "our copy is marked", p.us.get(stored.Key).Corrupt, true)
}

func TestACopyOrPruneSucceedsOnlyIfItIsWholeWhicheverReadFails(t *testing.T) {
	for side := range 2 {
		for read := 1; ; read++ {
			p := newPair(t)
			p.give(p.us, record(0), record(1), record(2))
			p.give(p.peer, record(2), record(3), recordOfSize(4, table.MaxInline+1))
			failing := []*node{p.us, p.peer}[side]
			failing.failAt = read
			err := p.prune(whole)
			if err == nil {
				_, err = p.copyRange(whole)
			}
			if err == nil {
				wasEqual, _ := p.copyRange(whole)
				want(t, fmt.Sprint("equal after a failure of read ", read), wasEqual || failing.reads <= read, true)
			} else if !errors.Is(err, table.ErrBusy) {
				wantErr(t, fmt.Sprint("read ", read), err, rpc.Busy)
			}
			if kept := p.us.get(record(2).Key); !kept.Exists() {
				t.Errorf("read %d: a record that the peer has was removed", read)
			}
			if failing.reads < read {
				break
			}
		}
	}
}

func TestACopyRefusesAnswersThatCannotBeTrue(t *testing.T) {
	sorted := inRingOrder(records(8*table.Chunk + 2))
	first, second := sorted[0], sorted[1]
	last, outside := sorted[len(sorted)-2], sorted[len(sorted)-1]
	keys := ring.Range{To: ring.Hash(last.Key)}
	huge := first
	huge.Value = make([]byte, table.MaxInline)
	for _, c := range []struct {
		name          string
		args, payload []byte
		err           error
	}{
		{"a true one", lastBatch, offer(first, second, last), nil},
		{"no flag", nil, offer(first), rpc.Malformed},
		{"no bitmap", lastBatch, nil, rpc.Malformed},
		{"a bitmap that is too long", lastBatch, []byte{0xc4, 1, 0}, rpc.Malformed},
		{"a record cut short", lastBatch, offer(first)[:len(offer(first))-1], rpc.Malformed},
		{"too many records", lastBatch, offer(sorted[:len(sorted)-1]...), rpc.Malformed},
		{"too many bytes", lastBatch, offer(slices.Repeat([]table.Record{huge}, 9)...), rpc.Malformed},
		{"a first record outside the range", lastBatch, offer(outside), rpc.Malformed},
		{"a record after the range's end", lastBatch, offer(last, outside), rpc.Malformed},
		{"records out of order", lastBatch, offer(second, first), rpc.Malformed},
		{"more after nothing", fullBatch, offer(), rpc.Malformed},
		{"more after the range's end", fullBatch, offer(last), rpc.Malformed},
	} {
		p := newPair(t)
		p.script[opCompare] = says(summaries(1), nil)
		p.script[opDiff] = says(c.args, c.payload)
		_, err := p.copyRange(keys)
		wantErr(t, c.name, err, c.err)
		want(t, c.name+": calls", p.asked[opDiff], 1)
	}
}

func TestAPeerCannotSendTheSameBatchForEver(t *testing.T) {
	p := newPair(t)
	p.script[opCompare] = says(summaries(1), nil)
	p.script[opDiff] = says(fullBatch, offer(record(0)))
	_, err := p.copyRange(whole)
	wantErr(t, "the copy", err, rpc.Malformed)
}

func TestAPeerCannotInventTombstonesForEver(t *testing.T) {
	p := newPair(t)
	p.us.Config.Store.Quota = long.Pick[int64](128<<10, 1<<20)
	invented := inRingOrder(records(long.Pick(4000, 20000)))
	p.script[opCompare] = says(summaries(1), nil)
	p.script[opDiff] = func(r *rpc.Request) {
		keys := pack.NewReader(r.Args[1:]).Range()
		next := slices.IndexFunc(invented, func(r table.Record) bool { return keys.Contains(ring.Hash(r.Key)) })
		if next < 0 {
			r.Reply(lastBatch, rpc.NewPayload(offer()))
			return
		}
		r.Reply(fullBatch, rpc.NewPayload(offer(table.Record{Key: invented[next].Key, Version: table.Version{Time: 1}, Deleted: true})))
	}
	_, err := p.copyRange(whole)
	wantErr(t, "the copy", err, table.ErrFull)
	want(t, "it ended long before they ran out", p.asked[opDiff] < len(invented)/4, true)
}
