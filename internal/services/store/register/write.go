package register

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

// Put writes a key, for ever if lifetime is 0. It calls done with the number of
// copies that were synced by then.
func (c *Caller) Put(key []byte, value rpc.Payload, lifetime time.Duration, done func(copies int, err error)) {
	record := table.Record{Key: key}
	if lifetime > 0 {
		microseconds := max(lifetime.Microseconds(), 1) // a shorter lifetime is rounded up
		record.Expires = c.host.Now() + table.Time(microseconds)
	}
	c.write(record, value, done)
}

// Delete writes a tombstone, dated now. It calls done as Put does.
func (c *Caller) Delete(key []byte, done func(copies int, err error)) {
	c.write(table.Record{Key: key, Deleted: true, Expires: c.host.Now()}, rpc.Payload{}, done)
}

// write is the register's write, in two steps. It finds the latest version that a quorum has of the key, and then
// stores the record under a later one. That is chosen only once, so a repeat of the second step is the same write.
func (c *Caller) write(record table.Record, value rpc.Payload, done func(copies int, err error)) {
	s := c.newStep(shared.OpLatest, record, value)
	c.run(s, func(latest outcome, err error) {
		if err != nil {
			done(0, err)
			return
		}
		// The second step reuses the first, so that the two share one deadline.
		s.op = shared.OpPut
		s.record.Version = c.versionAfter(latest.record.Version)
		c.run(s, func(written outcome, err error) { done(written.copies, err) })
	})
}

// versionAfter returns a new version. Its time is the clock's, or just past the latest version's if the clock is behind that.
func (c *Caller) versionAfter(latest table.Version) table.Version {
	clock := uint64(max(c.host.Now(), 0)) // a date before 1970 counts as 0
	return table.Version{Time: max(clock, latest.Time+1), Writer: c.host.Env.Rand.Uint64()}
}

// pollForVersion does a step of OpLatest or OpPut, which is one poll. Its outcome has
// the highest version that any node had, and the number of nodes that answered.
func (c *Caller) pollForVersion(q question, s *step, done func(outcome, error)) {
	c.poll(q, s, func(p *poll, err error) {
		if err != nil {
			done(outcome{}, err)
			return
		}
		done(outcome{record: table.Record{Version: p.bestHead().Version}, copies: p.answered.Len()}, nil)
	})
}
