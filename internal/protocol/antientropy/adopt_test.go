package antientropy_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

func (p *pair) copy(heads []table.Record) error {
	return p.await(func(done func(error)) { p.us.Copy(p.peer.Addr, heads, done) })
}

func TestACopyIsIncompleteIfARecordHasVanished(t *testing.T) {
	p := newPair(t)
	p.give(p.peer, record(1))
	wantErr(t, "the copy", p.copy(records(2)), rpc.Busy)
	want(t, "records", p.us.count(), 1)

	p.us.failAt = p.us.reads + 1
	wantErr(t, "our own failure comes first", p.copy(records(2)), table.ErrBusy)
}

func TestACopyStopsAtABatchThatCannotBeStored(t *testing.T) {
	p := newPair(t)
	p.script[opFetch], p.us.failAt = says(nil, encode(opFetch, record(0))), 1
	wantErr(t, "the copy", p.copy(records(2)), table.ErrBusy)
}
