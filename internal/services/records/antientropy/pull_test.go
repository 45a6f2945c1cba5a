package antientropy_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// summaries returns a result of opCompare that claims these counts.
func summaries(counts ...uint64) []byte {
	var w pack.Writer
	w.Array(3 * len(counts))
	for _, count := range counts {
		w.Uint(count)
		w.Uint(0)
		w.Uint(0)
	}
	return w.Bytes()
}

// encode returns a payload of opList or, with the values, of opFetch.
func encode(op rpc.Op, records ...table.Record) []byte {
	var w pack.Writer
	for _, r := range records {
		r.WriteHead(&w, 0)
		if op == opFetch {
			w.Bin(r.Value)
		}
	}
	return w.Bytes()
}

func TestTheTrafficOfAPullFollowsTheDifference(t *testing.T) {
	for _, c := range []struct {
		name            string
		ours, theirs    int
		compares, lists int
		listedAll       bool
	}{
		{"both have the same", 200, 200, 1, 0, false},
		{"the peer has nothing", 10, 0, 1, 0, false},
		{"the peer has few", 20, 21, 1, 1, true},
		{"we lack most", 10, 100, 1, 1, true},
		{"we lack more than one list holds", 0, table.Chunk + 1, 1, 2, true},
		{"we lack one of many", 199, 200, 2, 1, false},
		{"we lack some of every part", 200, 350, 2, 1, true},
		{"likewise, but one list would not hold them", 1200, 1400, 18, 139, false},
	} {
		p := newPair(t)
		p.give(p.us, records(c.ours)...)
		p.give(p.peer, records(c.theirs)...)
		err := p.pull(whole, p.adopt)
		wantErr(t, c.name, err, nil)
		want(t, c.name+": records", p.us.count(), max(c.ours, c.theirs))
		want(t, c.name+": compares", p.asked[opCompare], c.compares)
		want(t, c.name+": lists", p.asked[opList], c.lists)
		want(t, c.name+": all was listed", p.listedAll, c.listedAll)
	}
}

func TestAPullOffersOnlyBetterHeads(t *testing.T) {
	tombstone := table.Time(newPair(t).Config.Store.Tombstone.Microseconds())
	for _, c := range []struct {
		name         string
		ours, theirs uint64 // versions
		deadFor      table.Time
		offered      bool
	}{
		{"one that we lack", 0, 1, 0, true},
		{"a newer one", 1, 2, 0, true},
		{"an older one", 2, 1, 0, false},
		{"a fresh tombstone", 0, 1, tombstone / 2, true},
		{"an old tombstone", 0, 1, 2 * tombstone, true},
		{"an old tombstone for a record that we have", 1, 2, 2 * tombstone, true},
	} {
		p, ours, theirs := newPair(t), record(0), record(0)
		ours.Version.Time, theirs.Version.Time = c.ours, c.theirs
		if c.deadFor > 0 {
			theirs.Deleted, theirs.Expires = true, p.now()-c.deadFor
		}
		p.give(p.us, ours)
		p.give(p.peer, theirs)
		offered := false
		err := p.pull(whole, func(_ wire.Addr, _ []table.Record, done func(error)) {
			offered = true
			done(nil)
		})
		wantErr(t, c.name, err, nil)
		want(t, c.name, offered, c.offered)
	}
}

func TestAPullFailsIfAnyReadOfEitherDiskDoes(t *testing.T) {
	for side, wanted := range []error{table.ErrBusy, rpc.Busy} {
		for read := 1; ; read++ {
			p := newPair(t)
			p.give(p.us, records(23)...)
			p.give(p.peer, records(26)...)
			failing := []*node{p.us, p.peer}[side]
			failing.failAt = read
			err := p.pull(whole, p.adopt)
			if failing.reads < read {
				wantErr(t, "with no failure", err, nil)
				break
			}
			wantErr(t, fmt.Sprint("read ", read), err, wanted)
			want(t, "the last read", failing.reads, read)
		}
	}
}

func TestAPullEndsWhenAdoptionFails(t *testing.T) {
	p := newPair(t)
	p.give(p.peer, records(table.Chunk+1)...)
	err := p.pull(whole, func(_ wire.Addr, _ []table.Record, done func(error)) { done(rpc.Full) })
	wantErr(t, "the pull", err, rpc.Full)
	want(t, "lists", p.asked[opList], 1)
}

func TestAPullRefusesAnswersThatCannotBeTrue(t *testing.T) {
	sorted := records(table.Chunk + 2)
	slices.SortFunc(sorted, func(a, b table.Record) int { return ring.Hash(a.Key).Compare(ring.Hash(b.Key)) })
	first, second, outside := sorted[0], sorted[1], sorted[table.Chunk+1]
	keys := ring.Range{To: ring.Hash(outside.Key).Prev()}
	one, head, more := summaries(1), encode(opList, first), []byte{0xc3}
	for _, c := range []struct {
		name                  string
		summaries, more, list []byte
		err                   error
	}{
		{"a true list", one, nil, encode(opList, first, second), nil},
		{"an empty list ends it, whatever it promises", one, more, nil, nil},
		{"too many summaries", summaries(1, 1), nil, head, rpc.Malformed},
		{"summaries cut short", one[:len(one)-1], nil, head, rpc.Malformed},
		{"a head cut short", one, nil, head[:len(head)-1], rpc.Malformed},
		{"too many heads", one, nil, encode(opList, sorted[:table.Chunk+1]...), rpc.Malformed},
		{"a head outside the range", one, nil, encode(opList, outside), rpc.Malformed},
		{"heads out of order", one, nil, encode(opList, second, first), rpc.Malformed},
		{"the same list for ever", one, more, head, rpc.Malformed},
	} {
		p := newPair(t)
		p.script[opCompare], p.script[opList] = says(c.summaries, nil), says(c.more, c.list)
		err := p.pull(keys, ignore)
		wantErr(t, c.name, err, c.err)
	}
}

func TestAPeerCannotHaveARangeCutForEver(t *testing.T) {
	p := newPair(t)
	// Records at one id, which no cut parts. Hashes are never so close, so these go straight on the disk.
	id := ring.Pow2(0).Bytes()
	for i := range byte(20) {
		p.us.Set(slices.Concat([]byte("sh"), id[:], []byte{i}), []byte{})
	}
	counts := [16]uint64{30}
	p.script[opCompare] = func(r *rpc.Request) {
		p.script[opCompare] = says(summaries(counts[:]...), nil)
		r.Reply(summaries(30), rpc.Payload{})
	}
	err := p.pull(whole, ignore)
	wantErr(t, "the pull", err, nil)
	want(t, "compares", p.asked[opCompare], 1+8)
}

func TestAFetchTakesOnlyTheRecordsThatItAskedFor(t *testing.T) {
	a, b := record(0), record(1)
	one := encode(opFetch, a)
	for name, batch := range map[string][]byte{
		"no record": nil, "one cut short": one[:len(one)-1], "another key": encode(opFetch, b), "one too many": encode(opFetch, a, b),
	} {
		p := newPair(t)
		p.script[opFetch] = says(nil, batch)
		wantErr(t, name, p.fetchAll([]table.Record{a}), rpc.Malformed)
		want(t, name+": records", p.us.count(), 0)
	}
}

func TestAFetchGoesInBatches(t *testing.T) {
	longKeys, longValues := records(130), records(3)
	for i := range longKeys {
		longKeys[i].Key = fmt.Appendf(nil, "%0*d", table.MaxKey, i)
	}
	for i := range longValues {
		longValues[i].Value = bytes.Repeat([]byte{1}, 1<<19)
	}
	for name, all := range map[string][]table.Record{"many records": records(table.Chunk + 1), "long keys": longKeys, "long values": longValues} {
		p := newPair(t)
		p.give(p.peer, all...)
		wantErr(t, name, p.fetchAll(all), nil)
		want(t, name+": records", p.us.count(), len(all))
		want(t, name+": fetches", p.asked[opFetch], 2)
	}
}

func TestABadRequestIsRefusedBeforeItReachesTheDisk(t *testing.T) {
	var outside pack.Writer
	outside.Range(ring.Range{To: ring.Pow2(0)})
	outside.Bin([]byte("key"))
	for _, c := range []struct {
		name          string
		op            rpc.Op
		args, payload []byte
		err           error
	}{
		{"a compare with no range", opCompare, nil, nil, rpc.Malformed},
		{"a list with no range", opList, nil, nil, rpc.Malformed},
		{"a list after a key outside its range", opList, outside.Bytes(), nil, rpc.Malformed},
		{"a fetch of what is not a key", opFetch, nil, []byte{1}, rpc.Malformed},
		{"a diff with no range", opDiff, nil, nil, rpc.Malformed},
		{"a diff with half a digest", opDiff, diffArgs(0), make([]byte, 4), rpc.Malformed},
		{"a diff with more buckets than digests", opDiff, diffArgs(2), make([]byte, 8), rpc.Malformed},
		{"a diff with too many digests", opDiff, diffArgs(0), make([]byte, 1<<20), rpc.Malformed},
		{"an unknown op", opDiff + 1, nil, nil, rpc.Unsupported},
	} {
		p := newPair(t)
		args := p.us.calls.Args(c.op)
		args.Raw(c.args)
		wantErr(t, c.name, p.await(func(done func(error)) {
			p.us.calls.Call(p.peer.Addr, args, rpc.NewPayload(c.payload), func(_ rpc.Result, err error) { done(err) })
		}), c.err)
		want(t, c.name+": reads", p.peer.reads, 0)
	}
}
