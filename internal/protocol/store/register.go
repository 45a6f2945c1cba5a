package store

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// maxLead is how far ahead of the clock a restored version may be.
const maxLead = 366 * 24 * time.Hour

// ErrAbsurdVersion refuses to restore a record that no sane clock has dated.
var ErrAbsurdVersion = errors.New("its version is dated more than a year from now")

// A call is one step of the register: opLatest finds the key's version, opPut
// writes a record under the version that it has, and opGet reads. Each may be repeated.
type call struct {
	op     rpc.Op
	record table.Record
	value  rpc.Payload
	// watching has opGet wait for a later state than record.
	watching bool
	retry    rpc.Retry
}

// An outcome has the record that was read, or just the highest version that was met.
type outcome struct {
	record table.Record
	value  rpc.Payload
	copies int
}

func (s *Store) newCall(op rpc.Op, record table.Record, value rpc.Payload, watching bool) *call {
	limit := s.cfg.Timeouts.Lookup + time.Duration(s.cfg.Store.Copies)*rpc.TransferTime(value.Size())
	if watching {
		limit += watchHold
	}
	return &call{op: op, record: record, value: value, watching: watching, retry: rpc.Retry{Deadline: s.env.Now + limit}}
}

// Put writes a key, for ever if lifetime is 0. It calls done with the number of
// copies that were synced by then.
func (s *Store) Put(key []byte, value rpc.Payload, lifetime time.Duration, done func(copies int, err error)) {
	record := table.Record{Key: key}
	if lifetime > 0 {
		record.Expires = s.now() + table.Time(max(lifetime.Microseconds(), 1))
	}
	s.write(record, value, done)
}

// Delete writes a tombstone.
func (s *Store) Delete(key []byte, done func(copies int, err error)) {
	s.write(table.Record{Key: key, Deleted: true, Expires: s.now()}, rpc.Payload{}, done)
}

// write gives a record its version once: above all that a quorum has of its key.
func (s *Store) write(record table.Record, value rpc.Payload, done func(int, error)) {
	c := s.newCall(opLatest, record, value, false)
	s.run(c, func(latest outcome, err error) {
		if err != nil {
			done(0, err)
			return
		}
		clock := uint64(max(s.now(), 0))
		c.op = opPut
		c.record.Version = table.Version{Time: max(clock, latest.record.Version.Time+1), Writer: s.env.Rand.Uint64()}
		s.run(c, func(written outcome, err error) { done(written.copies, err) })
	})
}

// Restore writes a record with the version that it has. It reports whether the
// store has a later one, which stays.
func (s *Store) Restore(record table.Record, value rpc.Payload, done func(outdated bool, err error)) {
	if record.Version.Time > uint64(table.TimeOf(s.env.Clock().Add(maxLead))) {
		done(false, ErrAbsurdVersion)
		return
	}
	s.run(s.newCall(opPut, record, value, false), func(o outcome, err error) { done(o.record.Version != record.Version, err) })
}

// Get reads a key. It is absent if the record does not exist, or is Deleted.
func (s *Store) Get(key []byte, done func(table.Record, error)) {
	s.get(table.Record{Key: key}, false, done)
}

func (s *Store) get(known table.Record, watching bool, done func(table.Record, error)) {
	s.run(s.newCall(opGet, known, rpc.Payload{}, watching), func(o outcome, err error) {
		o.record.Key, o.record.Value = known.Key, o.value.Bytes
		done(o.record, err)
	})
}

// coordinate does a call by polling the key's holders.
func (s *Store) coordinate(c *call, done func(outcome, error)) {
	switch {
	case s.chord.State() == chord.Joining:
		s.env.Defer(func() { done(outcome{}, chord.ErrNotMember) })
	case c.watching:
		s.await(c.record, func() { s.read(c, done) })
	case c.op == opGet:
		s.read(c, done)
	case c.op == opPut:
		s.pollForVersion(askToCopy{}, c, done)
	default:
		s.pollForVersion(askVersion{}, c, done)
	}
}

// pollForVersion gives the highest version among the replies and the call's own.
func (s *Store) pollForVersion(q question, c *call, done func(outcome, error)) {
	s.poll(q, c, func(p *poll, err error) {
		var o outcome
		if err == nil {
			o.record.Version, o.copies = p.latest().Version, p.answered.len()
		}
		if o.record.Version.Compare(c.record.Version) < 0 {
			o.record.Version = c.record.Version
		}
		done(o, err)
	})
}

// read returns a record only once a quorum has it. It mends the copies that it finds behind.
func (s *Store) read(c *call, done func(outcome, error)) {
	fail := func(err error) {
		if !s.calls.Endpoint.Again(&c.retry, err, func() { s.read(c, done) }) {
			done(outcome{}, err)
		}
	}
	s.poll(askRecord{}, c, func(p *poll, err error) {
		if err != nil {
			done(outcome{}, err)
			return
		}
		head, agreed := p.agreed()
		switch {
		case head.Corrupt && !head.Deleted:
			done(outcome{}, rpc.DiskFailed)
			return
		case !head.Exists() && !agreed:
			fail(rpc.NoQuorum)
			return
		}
		p.fetch(head, func(record table.Record, value rpc.Payload, err error) {
			if err != nil {
				fail(err)
				return
			}
			o, mustWait := outcome{record: record, value: value}, !agreed || record.Version != head.Version
			o.record.Corrupt, o.record.Deleted = false, record.Exists() && !record.Live(p.began)
			if mustWait || p.foundBehind(&record) {
				s.poll(askToCopy{}, s.newCall(opPut, o.record, value, false), func(_ *poll, err error) {
					if mustWait {
						done(o, err)
					}
				})
			}
			if !mustWait {
				done(o, nil)
			}
		})
	})
}

// latest returns the best head among the replies.
func (p *poll) latest() *table.Record {
	best := new(table.Record)
	for i := range p.replies {
		// Of two copies that differ only in having expired, one has a wrong clock.
		if r := &p.replies[i].head; r.Replaces(best) || r.Version == best.Version && !r.Corrupt && r.Live(p.began) {
			best = r
		}
	}
	return best
}

// agreed returns a head that a quorum has, or else the best. That a key has no
// record also needs a witness: a node that has had a whole copy of its arc.
func (p *poll) agreed() (head *table.Record, ok bool) {
	for i := range p.replies {
		head = &p.replies[i].head
		alike := p.having(head)
		if p.view.quorate(alike) && (head.Exists() || alike&p.witnesses != 0) && !head.Corrupt {
			return head, true
		}
	}
	return p.latest(), false
}

func (p *poll) having(head *table.Record) nodeSet {
	return p.answered & p.view.where(func(i int) bool {
		theirs := &p.replies[i].head
		return theirs.Version == head.Version && !theirs.Corrupt && theirs.Live(p.began) == head.Live(p.began)
	})
}

func (p *poll) foundBehind(record *table.Record) bool {
	return p.answered&p.view.where(func(i int) bool { return record.Replaces(&p.replies[i].head) }) != 0
}

// fetch gets the value of a head, unless it came with a reply. The record may be a later one.
func (p *poll) fetch(head *table.Record, done func(table.Record, rpc.Payload, error)) {
	if !head.Live(p.began) {
		done(*head, rpc.Payload{}, nil)
		return
	}
	sources := p.having(head)
	for i, r := range p.replies {
		if sources.has(i) && r.hasValue {
			done(*head, r.value, nil)
			return
		}
	}
	if room := Room(int64(p.replies[p.nearest(sources)].size)); room > 0 {
		p.room.Acquire(room, func(permit *machine.Permit) {
			p.fetchFrom(sources, head, func(record table.Record, value rpc.Payload, err error) {
				permit.Release()
				done(record, value, err)
			})
		})
	} else {
		p.fetchFrom(sources, head, done)
	}
}

// fetchFrom asks nodes in turn, without waiting long for one.
func (p *poll) fetchFrom(sources nodeSet, head *table.Record, done func(table.Record, rpc.Payload, error)) {
	hedge, open := new(machine.Timer), 0
	hedge.Do = func() {
		p.env.Stop(hedge)
		i := p.nearest(sources)
		sources, open = sources&^(1<<i), open+1
		if sources != 0 {
			p.env.After(hedge, 4*p.chord.RTO(p.view.nodes[i])*time.Duration(1+p.replies[i].size>>20))
		}
		p.replica.Fetch(p.view.nodes[i], []table.Record{*head}, func(records []table.Record, err error) {
			if err == nil && (head.Replaces(&records[0]) || records[0].Corrupt) {
				err = rpc.NoQuorum
			}
			open--
			switch {
			case open < 0: // another has answered
			case err != nil && sources != 0:
				hedge.Do()
			case err != nil && open == 0:
				done(table.Record{}, rpc.Payload{}, rpc.StatusOf(err, rpc.NoQuorum))
			case err == nil:
				p.env.Stop(hedge)
				open = 0
				done(records[0], rpc.Payload{Bytes: records[0].Value}, nil)
			}
		})
	}
	hedge.Do()
}
