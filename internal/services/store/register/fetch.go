package register

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

// fetch gets the value of a head, unless it came with a reply. The record may be a later one.
func (p *poll) fetch(head *table.Record, done func(table.Record, rpc.Payload, error)) {
	if !head.Live(p.began) {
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
	f := &fetch{poll: p, head: head, sources: sources, done: done}
	f.hedge.Do = f.askNext
	room := Room(int64(p.replies[p.nearest(sources)].size))
	if room == 0 {
		f.askNext()
		return
	}
	p.caller.room.Acquire(room, func(permit *machine.Permit) {
		f.permit = permit
		f.askNext()
	})
}

// A fetch asks the nodes that have a value in turn, without waiting long for one.
type fetch struct {
	poll *poll
	head *table.Record
	// sources is those that have not been asked.
	sources view.Set
	open    int
	hedge   machine.Timer
	permit  *machine.Permit
	// done is nil once it has been called.
	done func(table.Record, rpc.Payload, error)
}

func (f *fetch) askNext() {
	p := f.poll
	h := p.caller.host
	i := p.nearest(f.sources)
	node := p.view.Nodes[i].Addr
	f.sources &^= view.Only(i)
	f.open++
	h.Env.Stop(&f.hedge)
	if f.sources != 0 {
		h.Env.After(&f.hedge, patience(h.Chord.RTO(node), p.replies[i].size))
	}
	h.Replica.Fetch(node, []table.Record{*f.head}, f.hear)
}

// patience is how long a node may take over a value before the next is asked too: a few
// timeouts to set the transfer up, and as many again for each MiB.
func patience(timeout time.Duration, size int) time.Duration {
	const timeouts, mebibyte = 4, 1 << 20
	return timeouts * timeout * time.Duration(1+size/mebibyte)
}

func (f *fetch) hear(records []table.Record, err error) {
	f.open--
	if err == nil && (f.head.Replaces(&records[0]) || records[0].Corrupt) {
		err = rpc.NoQuorum
	}
	switch {
	case f.done == nil:
	case err == nil:
		f.end(records[0], nil)
	case f.sources != 0:
		f.askNext()
	case f.open == 0:
		f.end(table.Record{}, rpc.StatusOf(err, rpc.NoQuorum))
	}
}

func (f *fetch) end(record table.Record, err error) {
	done := f.done
	f.done = nil
	f.poll.caller.host.Env.Stop(&f.hedge)
	if f.permit != nil {
		f.permit.Release()
	}
	done(record, rpc.Payload{Bytes: record.Value}, err)
}
