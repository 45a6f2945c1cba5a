// Package health watches a node's disk, and says whether it can hold copies of records.
// It is a state machine that stands between the services and the disk.
//
// Start with Monitor.Do, through which every job passes. A job that fails does not change the disk's
// condition itself. It brings forward the next probe (probe.go), which tries the disk and decides. A disk that
// finishes no job at all is found by a timer instead (hang.go).
package health

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// ErrHung refuses work while the disk does not answer.
var ErrHung = errors.New("the disk does not answer")

// A Condition is the state of a disk.
type Condition int

// The conditions, from best to worst.
const (
	Healthy Condition = iota
	// Full: it serves reads and deletes, and such writes as fit.
	Full
	// Damaged: it takes writes, but has found a damaged file, or has lately failed to give back some of what it has.
	Damaged
	// Failed: it takes no writes.
	Failed
	// Hung: it has finished nothing for timeouts.call.
	Hung
)

var conditionNames = [...]string{Healthy: "ok", Full: "full", Damaged: "damaged", Failed: "failed", Hung: "hung"}

func (c Condition) String() string { return conditionNames[c] }

// Down reports whether a disk takes no writes at all: it is Failed or Hung.
func (c Condition) Down() bool { return c >= Failed }

// Disk is the disk that is watched.
type Disk interface {
	table.Disk
	// Peek runs work that only reads, and waits for no sync. The work sees all that has
	// been reported as done, and perhaps writes that will be lost.
	Peek(work func(table.KV) error, done func(error))
	// Abandon ends all jobs with err, but for one whose work is running. What they wrote may still last.
	Abandon(err error)
}

// Monitor is a table.Disk that watches another.
type Monitor struct {
	// Changed is called after the condition has changed.
	Changed func()
	// Condition is the present one, and Cause says why it is not Healthy.
	Condition Condition
	Cause     error

	env  *machine.Env
	cfg  *config.Config
	disk Disk
	// counters has no records. It serves to read the counters that all tables share.
	counters *table.Table

	// openJobs counts the jobs on the disk, the probe's included.
	openJobs int
	// stalledChecks counts the runs of checkProgress since a job last ended. Too many make the disk Hung.
	stalledChecks int
	hangTimer     machine.Timer

	probeTimer machine.Timer
	probing    bool
	// foundNoRoom is set if a job has failed with table.ErrFull since a probe last set the condition. The
	// next probe then calls the disk Full unless it has a margin of room to spare. See roomMargin.
	foundNoRoom bool
	// fault is the last error, other than a lack of room, that a job met on the disk. Until faultUntil,
	// probes are frequent and try a write, and at best they find the disk Damaged, with fault as the cause.
	fault      error
	faultUntil time.Duration
}

// New returns a monitor of disk. It takes the disk to be Healthy until the first probe, which it starts soon.
func New(env *machine.Env, cfg *config.Config, disk Disk) *Monitor {
	m := &Monitor{
		Changed:  func() {},
		env:      env,
		cfg:      cfg,
		disk:     disk,
		counters: table.New(0, 0),
	}
	m.hangTimer.Do = m.checkProgress
	m.probeTimer.Do = m.probe
	env.Defer(m.probe)
	return m
}

// Do implements table.Disk. While the disk is Hung, it fails each job with ErrHung and does not run it.
// A job's error goes to done unchanged, and may bring the next probe forward.
func (m *Monitor) Do(work func(table.KV) error, done func(error)) {
	if m.Condition == Hung {
		m.env.Defer(func() { done(ErrHung) })
		return
	}
	m.jobBegan()
	m.disk.Do(work, func(err error) {
		m.jobEnded(err)
		if blamesDisk(err) && !m.Condition.Down() {
			m.noteFailure(err)
		}
		done(err)
	})
}

// blamesDisk reports whether a job's error says anything about the disk. An rpc.Status
// does not, being the work's own refusal of a request, and nor does a full queue.
func blamesDisk(err error) bool {
	_, isRefusal := errors.AsType[rpc.Status](err)
	return err != nil && !isRefusal && !errors.Is(err, table.ErrBusy)
}

// A fault is held against the disk for faultHoldPeriods times store.repair, the time between two
// repairs. In that time a repair is likely to meet the fault again, if it is still there.
const faultHoldPeriods = 2

// noteFailure keeps a job's error for the next probe to weigh. If the disk
// is thought Healthy, it also brings that probe forward to now.
func (m *Monitor) noteFailure(err error) {
	if errors.Is(err, table.ErrFull) {
		m.foundNoRoom = true
	} else {
		m.fault = err
		m.faultUntil = m.env.Now + faultHoldPeriods*m.cfg.Store.Repair
	}
	// A disk in any other condition is probed every timeouts.update as it is.
	if m.Condition == Healthy {
		m.env.FireWithin(&m.probeTimer, 0)
	}
}

// hasRecentFault reports whether a job's fault is still held against the disk.
func (m *Monitor) hasRecentFault() bool { return m.env.Now < m.faultUntil }

// Stage implements table.Disk. A disk that is down is given nothing to write ahead.
func (m *Monitor) Stage(value []byte, next func()) {
	if m.Condition.Down() {
		next()
	} else {
		m.disk.Stage(value, next)
	}
}

// Aside implements table.Disk.
func (m *Monitor) Aside(work func(), done func(ended bool)) { m.disk.Aside(work, done) }

// Peek implements Disk. The monitor learns nothing from it, since a peek can end while a sync hangs.
func (m *Monitor) Peek(work func(table.KV) error, done func(error)) { m.disk.Peek(work, done) }

// setCondition sets Condition and Cause, and calls Changed if the condition is a new one. A new cause is no change.
func (m *Monitor) setCondition(c Condition, cause error) {
	changed := c != m.Condition
	m.Condition = c
	m.Cause = cause
	if changed {
		m.Changed()
	}
}
