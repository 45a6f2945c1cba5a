package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

// Get reads a key. It is absent if the record does not exist, or is Deleted.
func (c *Caller) Get(key []byte, done func(table.Record, error)) {
	c.runGet(c.newStep(shared.OpGet, table.Record{Key: key}, rpc.Payload{}), done)
}

// runGet runs a step of OpGet, and makes one record of its outcome.
func (c *Caller) runGet(s *step, done func(table.Record, error)) {
	c.run(s, func(o outcome, err error) {
		o.record.Key = s.record.Key
		o.record.Value = o.value.Bytes
		done(o.record, err)
	})
}

// read is the register's read. It polls the holders for their heads, gets the value of the head that
// wins, and writes that back where it is needed. A head is a record without its value. If fetching
// the value fails in a way that may pass, it starts again, until the step's deadline.
func (c *Caller) read(s *step, done func(outcome, error)) {
	c.poll(askRecord{}, s, func(p *poll, err error) {
		if err != nil {
			done(outcome{}, err)
			return
		}
		c.finishRead(p, done)
	})
}

// finishRead goes on from a poll that has a quorum's heads.
func (c *Caller) finishRead(p *poll, done func(outcome, error)) {
	head, agreed := p.agreedHead()
	if valueIsLost := head.Corrupt && !head.Deleted; valueIsLost {
		done(outcome{}, rpc.DiskFailed)
		return
	}
	p.fetchValue(head, func(record table.Record, value rpc.Payload, err error) {
		if err != nil {
			willRetry := c.host.Calls.Endpoint.Again(&p.step.retry, err, func() { c.read(p.step, done) })
			if !willRetry {
				done(outcome{}, err)
			}
			return
		}
		found := outcome{record: finalIfDead(record, p.startDate), value: value}
		// What was found is newer than the head if the fetch met a later write, or if it has just been made final.
		quorumHasIt := agreed && !found.record.Replaces(head)
		c.writeBackAndReturn(p, found, quorumHasIt, done)
	})
}

// finalIfDead turns a record that has expired, or is any kind of tombstone, into a final tombstone: one that replaces
// any live copy of its version. Copies expire at slightly different moments, so a key that has
// once read as absent could otherwise come back from the copy that lives longest.
func finalIfDead(record table.Record, now table.Time) table.Record {
	if record.Exists() && !record.Live(now) {
		record.Deleted = true
		record.Lapsed = false
		record.Corrupt = false
	}
	return record
}

// writeBackAndReturn ends a read. It returns a record only once a quorum has it, so that no later read can
// return an earlier one. If a quorum has it already, it does not wait, but still mends any copy that it found behind.
func (c *Caller) writeBackAndReturn(p *poll, found outcome, quorumHasIt bool, done func(outcome, error)) {
	writeBack := func(ended func(*poll, error)) {
		c.poll(askToCopy{}, c.newStep(shared.OpPut, found.record, found.value), ended)
	}
	if !quorumHasIt {
		writeBack(func(_ *poll, err error) { done(found, err) })
		return
	}
	if p.anyBehind(&found.record) {
		writeBack(func(*poll, error) {})
	}
	done(found, nil)
}

// bestHead returns the head among the replies that no other replaces. It does not exist if no node has the key.
func (p *poll) bestHead() *table.Record {
	best := new(table.Record)
	for i := range p.replies {
		head := &p.replies[i].head
		// Of two copies that differ only in having expired, take the live one. The other's node may have a wrong clock.
		liveAndNoWorse := head.Live(p.startDate) && !best.Replaces(head)
		if head.Replaces(best) || liveAndNoWorse {
			best = head
		}
	}
	return best
}

// agreedHead returns a head that a quorum has, and true. If there is none, it returns the best head, and false.
func (p *poll) agreedHead() (head *table.Record, agreed bool) {
	for i := range p.replies {
		head = &p.replies[i].head
		if p.answered.Has(i) && p.view.IsQuorum(p.having(head)) {
			return head, true
		}
	}
	return p.bestHead(), false
}

// having returns the nodes that have answered with the same record as head. A copy does not
// count if it is corrupt, or if only one of it and head has expired.
func (p *poll) having(head *table.Record) view.Set {
	return p.answered & p.view.Where(func(i int) bool {
		theirs := &p.replies[i].head
		sameRecord := !theirs.Replaces(head) && !head.Replaces(theirs)
		sameLiveness := theirs.Live(p.startDate) == head.Live(p.startDate)
		return sameRecord && sameLiveness && !theirs.Corrupt
	})
}

// anyBehind reports whether some node has answered with a head that record replaces.
func (p *poll) anyBehind(record *table.Record) bool {
	behind := p.answered & p.view.Where(func(i int) bool { return record.Replaces(&p.replies[i].head) })
	return behind != 0
}
