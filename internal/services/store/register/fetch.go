package register

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// fetchValue gets the value of one of the heads in the poll's replies. It makes no call if the record has no
// live value, or if that came with a reply. For a large value it first waits for room in memory.
// The record that it gives to done may be a later one than head.
func (p *poll) fetchValue(head *table.Record, done func(table.Record, rpc.Payload, error)) {
	if !head.Live(p.startDate) {
		done(*head, rpc.Payload{}, nil)
		return
	}
	sources := p.having(head)
	for i := range p.replies {
		if r := &p.replies[i]; sources.Has(i) && r.hasValue {
			done(*head, r.value, nil)
			return
		}
	}
	f := &fetch{poll: p, head: head, unasked: sources, done: done}
	f.hedge.Do = f.askNext
	valueSize := p.replies[p.nearest(sources)].valueSize
	room := Room(int64(valueSize))
	if room == 0 {
		f.askNext()
		return
	}
	p.caller.room.Acquire(room, func(permit *machine.Permit) {
		f.permit = permit
		f.askNext()
	})
}

// A fetch gets a value from one of the nodes that have it. It asks them nearest first, and goes on
// to the next as soon as one fails or is slow. The first good answer ends it.
type fetch struct {
	poll *poll
	head *table.Record
	// unasked is the nodes that have the value, and have not been asked for it.
	unasked view.Set
	// open counts those that have been asked, and have yet to answer.
	open int
	// hedge asks the next node if the last is slow.
	hedge machine.Timer
	// permit is the value's room in memory, or nil for a small value.
	permit *machine.Permit
	// done is nil once it has been called.
	done func(table.Record, rpc.Payload, error)
}

// askNext asks the unasked node that is likely to answer soonest; there must be one.
// If others remain, it arms the hedge timer, which asks the next.
func (f *fetch) askNext() {
	p := f.poll
	h := p.caller.host
	i := p.nearest(f.unasked)
	node := p.view.Nodes[i].Addr
	f.unasked &^= view.Only(i)
	f.open++
	h.Env.Stop(&f.hedge)
	if f.unasked != 0 {
		h.Env.After(&f.hedge, patience(h.Chord.RTO(node), p.replies[i].valueSize))
	}
	h.Replica.Fetch(node, []table.Record{*f.head}, f.hear)
}

// patience returns how long a node may take over a value before the next is asked too: a few
// retransmission timeouts to set the transfer up, and as many again for each MiB.
func patience(rto time.Duration, valueSize int) time.Duration {
	const (
		fewTimeouts = 4
		mebibyte    = 1 << 20
	)
	return fewTimeouts * rto * time.Duration(1+valueSize/mebibyte)
}

// hear takes one node's answer. The fetch fails only once every node has.
func (f *fetch) hear(records []table.Record, err error) {
	f.open--
	if f.done == nil {
		return
	}
	if err == nil && !isAsGoodAs(&records[0], f.head) {
		// The node's copy has been lost or damaged. If no other node serves, this error has the read start again.
		err = rpc.NoQuorum
	}
	switch {
	case err == nil:
		f.end(records[0], nil)
	case f.unasked != 0:
		f.askNext()
	case f.open == 0:
		f.end(table.Record{}, rpc.StatusOf(err, rpc.NoQuorum))
	}
}

// isAsGoodAs reports whether a node's copy can stand for the wanted record of its key: it is not corrupt, and no older.
func isAsGoodAs(theirs, wanted *table.Record) bool {
	return !theirs.Corrupt && !wanted.Replaces(theirs)
}

// end gives up the value's room, and calls done. Any answer that arrives later is ignored.
func (f *fetch) end(record table.Record, err error) {
	done := f.done
	f.done = nil
	f.poll.caller.host.Env.Stop(&f.hedge)
	if f.permit != nil {
		f.permit.Release()
	}
	done(record, rpc.Payload{Bytes: record.Value}, err)
}
