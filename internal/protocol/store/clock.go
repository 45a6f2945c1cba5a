package store

import "github.com/enecuum-chord/enecuum-chord/internal/protocol/table"

// clock is a hybrid logical clock: the time, but always past every version seen.
type clock struct {
	last uint64
	// writer is random at each start, so no two writes share a version.
	writer uint64
}

func (c *clock) see(v table.Version) { c.last = max(c.last, v.Time) }

func (c *clock) next(now table.Time) table.Version {
	c.last = max(c.last+1, uint64(max(now, 0)))
	return table.Version{Time: c.last, Writer: c.writer}
}
