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
		record.Expires = c.host.Now() + table.Time(max(lifetime.Microseconds(), 1))
	}
	c.write(record, value, done)
}

// Delete writes a tombstone.
func (c *Caller) Delete(key []byte, done func(copies int, err error)) {
	c.write(table.Record{Key: key, Deleted: true, Expires: c.host.Now()}, rpc.Payload{}, done)
}

// write gives a record its version once: above all that a quorum has of its key.
func (c *Caller) write(record table.Record, value rpc.Payload, done func(int, error)) {
	step := c.newCall(shared.OpLatest, record, value, false)
	c.run(step, func(latest outcome, err error) {
		if err != nil {
			done(0, err)
			return
		}
		clock := uint64(max(c.host.Now(), 0))
		step.op = shared.OpPut
		step.record.Version = table.Version{Time: max(clock, latest.record.Version.Time+1), Writer: c.host.Env.Rand.Uint64()}
		c.run(step, func(written outcome, err error) { done(written.copies, err) })
	})
}

// pollForVersion gives the highest version among the replies.
func (c *Caller) pollForVersion(q question, step *call, done func(outcome, error)) {
	c.poll(q, step, func(p *poll, err error) {
		if err != nil {
			done(outcome{}, err)
			return
		}
		done(outcome{record: table.Record{Version: p.latest().Version}, copies: p.answered.Len()}, nil)
	})
}
