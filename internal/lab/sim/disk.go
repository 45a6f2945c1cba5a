package sim

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// syncTime is how long a disk takes over a group of jobs.
const syncTime = 2 * time.Millisecond

// epoch is the date at which every simulation starts.
var epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

func (h *Host) clock() time.Time { return epoch.Add(h.net.now + h.Skew) }

// disk is table.Disk for one run of one host. A group of jobs takes effect only
// when it is synced, so a crash loses those that were waiting.
type disk struct {
	host    *Host
	waiting []job
}

type job struct {
	work func(table.KV) error
	done func(error)
}

func (d *disk) Do(work func(table.KV) error, done func(error)) {
	d.waiting = append(d.waiting, job{work, done})
	if len(d.waiting) == 1 {
		d.host.net.After(syncTime, d.sync)
	}
}

func (d *disk) sync() {
	h, group := d.host, d.waiting
	d.waiting = nil
	if h.disk != d {
		return
	}
	errs := make([]error, len(group))
	for i, j := range group {
		errs[i] = j.work(h.Disk)
	}
	h.Do(func() {
		for i, j := range group {
			j.done(errs[i])
		}
	})
}

// OnDisk queues work on the disk of a running host.
func (h *Host) OnDisk(work func(table.KV) error, done func(error)) { h.disk.Do(work, done) }
