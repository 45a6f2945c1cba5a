package antientropy_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestPruneRemovesJustWhatThePeerDoesNotBearOut(t *testing.T) {
	for seed := range mixSeeds {
		m := newMix(t, seed)
		wantErr(t, "the pruning", m.prune(m.keys), nil)
		for i, wanted := range m.ours {
			theirs := m.theirs[i]
			behind := theirs.Version.Compare(wanted.Version) < 0
			if m.keys.Contains(ring.Hash(wanted.Key)) && (behind || theirs.Deleted && !wanted.Deleted) {
				wanted = table.Record{Key: wanted.Key}
			}
			m.wantRecord(seed, wanted)
		}
	}
}

func TestPruneMakesNoCallIfWeHaveNothing(t *testing.T) {
	p := newPair(t)
	p.give(p.peer, records(10)...)
	wantErr(t, "the pruning", p.prune(whole), nil)
	want(t, "kinds of call", len(p.asked), 0)
}

func TestPruneFetchesNoValues(t *testing.T) {
	p := newPair(t)
	p.give(p.us, record(-1))
	p.give(p.peer, recordsOfSize(10, 100<<10)...)
	wantErr(t, "the pruning", p.prune(whole), nil)
	want(t, "the peer has sent under one value", p.peer.SentBytes < 100<<10, true)
}

func TestPruneQueuesNoWorkOnceItIsNotAllowed(t *testing.T) {
	for allowedWork := range 3 { // the first piece only reads
		p, asked := newPair(t), 0
		p.give(p.us, records(1500)...)
		err := p.await(func(done func(error)) {
			p.us.Prune(p.peer.Addr, whole, func() bool { asked++; return asked <= allowedWork }, done)
		})
		wantErr(t, "the pruning", err, rpc.OtherView)
		want(t, "records were removed", p.us.count() < 1500, allowedWork > 1)
		want(t, "records are left", p.us.count() > 0, true)
	}
}

func TestPruneLeavesAVersionThatCameAfterItLooked(t *testing.T) {
	p := newPairWith(t, 50*time.Millisecond, nil, nil)
	later := record(0)
	later.Version.Time++
	p.give(p.us, record(0), record(1))
	p.After(50*time.Millisecond, func() { p.give(p.us, later) })
	wantErr(t, "the pruning", p.prune(whole), nil)
	want(t, "records", p.us.count(), 1)
	want(t, "the version", p.us.get(later.Key).Version, later.Version)
}
