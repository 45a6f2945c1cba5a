package antientropy_test

import (
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	pebbledisk "github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
)

const (
	roundTrip = 100 * time.Millisecond
	// uplink is 100 Mbit/s, which is also the rate of one transfer in the simulator.
	uplink = 12 << 20
)

// farPair returns two nodes whose connections are open both ways.
func farPair(t *testing.T) *pair {
	p := newPairWith(t, roundTrip/2, nil, nil)
	p.Uplink = uplink
	blob := make([]byte, 2000)
	p.script[opList] = func(r *rpc.Request) { r.Whole(func(rpc.Payload) { r.Reply(nil, rpc.NewPayload(blob)) }) }
	wantErr(t, "the first call", p.await(func(done func(error)) {
		p.us.calls.CallWithin(time.Minute, p.peer.Addr, p.us.calls.Args(opList), rpc.NewPayload(blob), func(_ rpc.Result, err error) { done(err) })
	}), nil)
	return p
}

// A cost is virtual time, and the bytes that both nodes sent.
type cost struct {
	time  time.Duration
	bytes int64
}

func (c cost) String() string {
	return fmt.Sprintf("%v (%d kB)", c.time.Round(time.Millisecond), c.bytes/1000)
}

func (p *pair) costOf(operation func()) cost {
	began, sent := p.Now(), p.SentBytes
	operation()
	return cost{p.endedAt - began, p.SentBytes - sent}
}

func TestCopiesMoveAtTheSpeedOfTheLink(t *testing.T) {
	for _, c := range []struct{ count, size, lacking int }{
		{100, 100, 3},
		{long.Pick(1000, 10_000), 10, long.Pick(30, 300)},
		{10_000, 100, 300},
		{10_000, 100, 5000},
		{10_000, 1000, 300},
		{50_000, 100, 500},
		{long.Pick(45, 100), 100 << 10, 3},
		{long.Pick(10, 40), 300 << 10, long.Pick(1, 2)},
	} {
		t.Run(fmt.Sprintf("%d of %d bytes, lacking %d", c.count, c.size, c.lacking), func(t *testing.T) {
			if isLarge := c.count*c.size > 5<<20 || c.count > 10_000 || c.lacking > 1000; isLarge {
				long.Only(t)
			}
			all, total := recordsOfSize(c.count, c.size), 0
			for _, r := range all {
				total += len(r.Key) + len(r.Value)
			}
			one := farPair(t)
			value := recordOfSize(0, total)
			one.give(one.peer, value)
			oneValue := one.costOf(func() {
				wantErr(t, "the fetch", one.await(func(done func(error)) {
					one.us.Fetch(one.peer.Addr, []table.Record{value}, func(_ []table.Record, err error) { done(err) })
				}), nil)
			})

			p := farPair(t)
			p.give(p.peer, all...)
			empty := p.costOf(p.mustCopy)
			want(t, "records", p.us.count(), c.count)
			lose := func() {
				for _, r := range all[:c.lacking] { // keys in this order are scattered over the ring
					head := p.us.get(r.Key)
					wantErr(t, "removing a record", p.us.table.Remove(&p.us.Memory, &head), nil)
				}
			}
			lose()
			catchUp := p.costOf(p.mustCopy)
			want(t, "records after catching up", p.us.count(), c.count)
			lose()
			prune := p.costOf(func() { wantErr(t, "the pruning", p.prune(whole), nil) })
			t.Logf("one value %v, empty %v, catching up %v, pruning %v", oneValue, empty, catchUp, prune)

			want(t, "within 5 times one value", empty.time <= 5*oneValue.time, true)
			want(t, "catching up is no slower than starting empty", catchUp.time <= empty.time, true)
			// Pruning takes up to three round trips of its own, which a smaller range cannot make up for.
			if total > 4<<20 {
				want(t, "nor is pruning and catching up", prune.time+catchUp.time <= empty.time, true)
			}
			if c.size >= 1000 {
				want(t, "little more is sent than the difference", catchUp.bytes < int64(c.lacking*c.size*3/2), true)
			}
		})
	}
}

// onPebble gives a node a real disk, and returns the time that its work has taken, and the longest piece.
func onPebble(b *testing.B, n *node) (total, longest *time.Duration) {
	backend, err := pebbledisk.Open(b.TempDir(), n.Config.Store.Cache, slog.New(slog.DiscardHandler))
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { wantErr(b, "closing the disk", backend.Close(), nil) })
	total, longest = new(time.Duration), new(time.Duration)
	n.run = func(work func(table.KV) error) error {
		began := time.Now()
		err := work(backend)
		wantErr(b, "the commit", backend.Commit(nil), nil)
		*total += time.Since(began)
		*longest = max(*longest, time.Since(began))
		return err
	}
	return total, longest
}

// BenchmarkCopyOnPebble reports what each disk spends on a record, which bounds a copy on a fast link.
func BenchmarkCopyOnPebble(b *testing.B) {
	const count = 300_000
	for _, lacking := range []int{count, count / 100} {
		b.Run(fmt.Sprint("lacking ", lacking), func(b *testing.B) {
			for b.Loop() {
				p, all := newPair(b), recordsOfSize(count, 100)
				ours, ourLongest := onPebble(b, p.us)
				theirs, theirLongest := onPebble(b, p.peer)
				p.fill(p.peer, all)
				p.fill(p.us, all[lacking:])
				*ours, *ourLongest, *theirs, *theirLongest = 0, 0, 0, 0
				p.mustCopy()
				b.ReportMetric(float64(*ours/count), "our-ns/record")
				b.ReportMetric(float64(*theirs/count), "peer-ns/record")
				b.ReportMetric(ourLongest.Seconds()*1000, "our-longest-ms")
				b.ReportMetric(theirLongest.Seconds()*1000, "peer-longest-ms")
			}
		})
	}
}

func (p *pair) fill(n *node, all []table.Record) {
	for chunk := range slices.Chunk(all, table.Chunk) {
		wantErr(p.t, "filling the disk", n.run(func(kv table.KV) (err error) {
			for i := 0; i < len(chunk) && err == nil; i++ {
				_, err = n.table.Put(kv, chunk[i])
			}
			return err
		}), nil)
	}
}
