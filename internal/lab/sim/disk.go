package sim

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// syncTime is how long a disk takes over a group of jobs.
const syncTime = 2 * time.Millisecond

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

// disk is table.Disk for one run of one host. A group of jobs takes effect only
// when it is synced, so a crash loses those that were waiting.
type disk struct {
	table.AtOnce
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

func (d *disk) Peek(work func(table.KV) error, done func(error)) {
	d.host.Peeks++
	d.Do(work, done)
}

func (d *disk) Stage(value []byte, then func()) {
	d.host.StagedBytes += len(value)
	then()
}

func (d *disk) Abandon(err error) {
	group := d.waiting
	d.waiting = nil
	for _, j := range group {
		j.done(err)
	}
}

func (d *disk) sync() {
	h, group := d.host, d.waiting
	if h.disk != d || len(group) == 0 {
		return
	}
	if h.DiskFault == HungDisk {
		h.net.After(50*syncTime, d.sync)
		return
	}
	d.waiting = nil
	errs := make([]error, len(group))
	for i, j := range group {
		errs[i] = d.run(j.work)
	}
	h.Do(func() {
		for i, j := range group {
			j.done(errs[i])
		}
	})
}

func (d *disk) run(work func(table.KV) error) error {
	h := d.host
	switch {
	case h.DiskFault == FailedDisk:
		return errDiskFailed
	case h.RunJob != nil:
		return h.RunJob(work, volume{h.Disk, h})
	}
	return work(volume{h.Disk, h})
}

// A volume is a host's disk as its jobs see it.
type volume struct {
	*table.Memory
	host *Host
}

func (v volume) Room() int64 {
	if v.host.DiskFault == FullDisk {
		return 0
	}
	return v.Memory.Room()
}

// AbandonDisk ends the jobs that wait for the disk of a running host.
func (h *Host) AbandonDisk(err error) { h.disk.Abandon(err) }

// OnDisk queues work on the disk of a running host.
func (h *Host) OnDisk(work func(table.KV) error, done func(error)) { h.disk.Do(work, done) }
