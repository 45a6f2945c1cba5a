package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

// Get reads a key. It is absent if the record does not exist, or is Deleted.
func (c *Caller) Get(key []byte, done func(table.Record, error)) {
	c.get(table.Record{Key: key}, false, done)
}

func (c *Caller) get(known table.Record, watching bool, done func(table.Record, error)) {
	c.run(c.newCall(shared.OpGet, known, rpc.Payload{}, watching), func(o outcome, err error) {
		o.record.Key = known.Key
		o.record.Value = o.value.Bytes
		done(o.record, err)
	})
}

// read returns a record only once a quorum has it, so that no later read can return an earlier one.
func (c *Caller) read(step *call, done func(outcome, error)) {
	c.poll(askRecord{}, step, func(p *poll, err error) {
		if err != nil {
			done(outcome{}, err)
			return
		}
		head, agreed := p.agreed()
		if valueIsLost := head.Corrupt && !head.Deleted; valueIsLost {
			done(outcome{}, rpc.DiskFailed)
			return
		}
		p.fetch(head, func(record table.Record, value rpc.Payload, err error) {
			if err == nil {
				found := outcome{record: asItReads(record, p.began), value: value}
				quorumHasIt := agreed && !found.record.Replaces(head)
				c.mendAndReturn(p, found, quorumHasIt, done)
			} else if !c.host.Calls.Endpoint.Again(&step.retry, err, func() { c.read(step, done) }) {
				done(outcome{}, err)
			}
		})
	})
}

// asItReads turns an expired record into a final tombstone. Copies expire at slightly different moments,
// so a key that has once read as absent could otherwise come back from the copy that lives longest.
func asItReads(record table.Record, now table.Time) table.Record {
	if record.Exists() && !record.Live(now) {
		record.Deleted = true
		record.Lapsed = false
		record.Corrupt = false
	}
	return record
}

// mendAndReturn writes a record back to the copies that are behind. It waits for that unless a quorum has it.
func (c *Caller) mendAndReturn(p *poll, found outcome, quorumHasIt bool, done func(outcome, error)) {
	writeBack := func(ended func(*poll, error)) {
		c.poll(askToCopy{}, c.newCall(shared.OpPut, found.record, found.value, false), ended)
	}
	if !quorumHasIt {
		writeBack(func(_ *poll, err error) { done(found, err) })
		return
	}
	if p.foundBehind(&found.record) {
		writeBack(func(*poll, error) {})
	}
	done(found, nil)
}

// latest returns the best head among the replies.
func (p *poll) latest() *table.Record {
	best := new(table.Record)
	for i := range p.replies {
		head := &p.replies[i].head
		// Of two copies that differ only in having expired, one may have a wrong clock.
		outlives := !best.Replaces(head) && head.Live(p.began)
		if head.Replaces(best) || outlives {
			best = head
		}
	}
	return best
}

// agreed returns a head that a quorum has, or else the best.
func (p *poll) agreed() (head *table.Record, ok bool) {
	for i := range p.replies {
		head = &p.replies[i].head
		if p.answered.Has(i) && p.view.IsQuorum(p.having(head)) {
			return head, true
		}
	}
	return p.latest(), false
}

// having returns the nodes whose sound copy is just like head.
func (p *poll) having(head *table.Record) view.Set {
	return p.answered & p.view.Where(func(i int) bool {
		theirs := &p.replies[i].head
		sameRecord := !theirs.Replaces(head) && !head.Replaces(theirs)
		return sameRecord && !theirs.Corrupt && theirs.Live(p.began) == head.Live(p.began)
	})
}

func (p *poll) foundBehind(record *table.Record) bool {
	return p.answered&p.view.Where(func(i int) bool { return record.Replaces(&p.replies[i].head) }) != 0
}
