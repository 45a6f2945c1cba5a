package sim

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	// syncTime is how long a disk takes over a group of jobs.
	syncTime = 2 * time.Millisecond
	// hungRetry is how often a hung disk looks whether it has recovered.
	hungRetry = 100 * time.Millisecond
)

// A DiskFault is a way in which a disk is sick while its host runs.
type DiskFault int

// The faults. Each lasts until it is cleared, and loses nothing that was synced.
const (
	SoundDisk DiskFault = iota
	HungDisk
	FailedDisk
	FullDisk
)

var errDiskFailed = errors.New("input/output error")

// diskWorker is the table.Disk of one run of one host. A group of jobs takes effect only
// when it is synced, so a crash loses those that were waiting.
type diskWorker struct {
	table.AtOnce
	stack   *Stack
	waiting []job
}

type job struct {
	work func(table.KV) error
	done func(error)
}

func (d *diskWorker) Do(work func(table.KV) error, done func(error)) {
	d.waiting = append(d.waiting, job{work, done})
	if len(d.waiting) == 1 {
		d.stack.net.After(syncTime, d.sync)
	}
}

func (d *diskWorker) Peek(work func(table.KV) error, done func(error)) {
	d.stack.Peeks++
	d.Do(work, done)
}

func (d *diskWorker) Stage(value []byte, then func()) {
	d.stack.StagedBytes += len(value)
	then()
}

func (d *diskWorker) Abandon(err error) {
	group := d.waiting
	d.waiting = nil
	for _, j := range group {
		j.done(err)
	}
}

func (d *diskWorker) sync() {
	s := d.stack
	group := d.waiting
	hasCrashed := s.worker != d
	if hasCrashed || len(group) == 0 {
		return
	}
	if s.DiskFault == HungDisk {
		s.net.After(hungRetry, d.sync)
		return
	}
	d.waiting = nil
	errs := make([]error, len(group))
	for i, j := range group {
		errs[i] = d.run(j.work)
	}
	s.host.Do(func() {
		for i, j := range group {
			j.done(errs[i])
		}
	})
}

func (d *diskWorker) run(work func(table.KV) error) error {
	s := d.stack
	switch {
	case s.DiskFault == FailedDisk:
		return errDiskFailed
	case s.RunJob != nil:
		return s.RunJob(work, volume{s.Disk, s})
	}
	return work(volume{s.Disk, s})
}

// A volume is a host's disk as its jobs see it.
type volume struct {
	*table.Memory
	stack *Stack
}

func (v volume) Room() int64 {
	if v.stack.DiskFault == FullDisk {
		return 0
	}
	return v.Memory.Room()
}

// OnDisk queues work on the disk of a running host.
func (s *Stack) OnDisk(work func(table.KV) error, done func(error)) { s.worker.Do(work, done) }
