// Package health watches a node's disk, and says whether it is fit to hold copies.
// It is a state machine that stands between the services and the disk.
package health

import (
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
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

func (c Condition) String() string { return [...]string{"ok", "full", "damaged", "failed", "hung"}[c] }

// Down reports whether a disk can do no work at all.
func (c Condition) Down() bool { return c >= Failed }

// hangChecks is how many looks in a row must find no progress. Were it one long
// wait, a process that was paused would blame its disk.
const hangChecks = 4

// probeKey is what a probe writes. No table begins with a zero byte.
var probeKey = []byte("\x00probe")

// Disk is the disk that is watched.
type Disk interface {
	table.Disk
	// Peek runs work that only gets, and waits for no sync. The work sees all that has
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
	// usage reads the counters that all tables share.
	usage *table.Table

	// open counts the jobs on the disk, and stalled the looks since one ended.
	open, stalled        int
	hangTimer, nextProbe machine.Timer
	probing              bool
	// refused is set if a job has found no room since the last probe.
	refused bool
	// fault is the last error of a job, which counts until faultUntil.
	fault      error
	faultUntil time.Duration
}

// New returns a monitor of disk.
func New(env *machine.Env, cfg *config.Config, disk Disk) *Monitor {
	m := &Monitor{env: env, cfg: cfg, disk: disk, usage: table.New(0, 0), Changed: func() {}}
	m.hangTimer.Do, m.nextProbe.Do = m.checkProgress, m.probe
	env.Defer(m.probe)
	return m
}

// Do implements table.Disk.
func (m *Monitor) Do(work func(table.KV) error, done func(error)) {
	if m.Condition == Hung {
		m.env.Defer(func() { done(ErrHung) })
		return
	}
	m.begin()
	m.disk.Do(work, func(err error) {
		m.end(err)
		_, isRefusal := errors.AsType[rpc.Status](err)
		switch {
		case err == nil || isRefusal || errors.Is(err, table.ErrBusy) || m.Condition.Down():
		case errors.Is(err, table.ErrFull):
			m.refused = true
			m.probeSoon()
		default:
			m.fault, m.faultUntil = err, m.env.Now+2*m.cfg.Store.Repair
			m.probeSoon()
		}
		done(err)
	})
}

// Stage implements table.Disk.
func (m *Monitor) Stage(value []byte, then func()) {
	if m.Condition.Down() {
		then()
	} else {
		m.disk.Stage(value, then)
	}
}

// Aside implements table.Disk.
func (m *Monitor) Aside(work func(), done func(ended bool)) { m.disk.Aside(work, done) }

// Peek is that of the disk. It says nothing of the disk's health, as it can end while a sync hangs.
func (m *Monitor) Peek(work func(table.KV) error, done func(error)) { m.disk.Peek(work, done) }

// probeSoon leaves a disk that is not healthy to its probes, which are frequent.
func (m *Monitor) probeSoon() {
	if m.Condition == Healthy {
		m.env.Within(&m.nextProbe, 0)
	}
}

func (m *Monitor) begin() {
	m.open++
	if !m.hangTimer.Armed() {
		m.checkLater()
	}
}

func (m *Monitor) checkLater() {
	m.env.After(&m.hangTimer, m.cfg.Timeouts.Call/hangChecks)
}

func (m *Monitor) end(err error) {
	m.open--
	if !errors.Is(err, table.ErrBusy) {
		m.stalled = 0
	}
}

func (m *Monitor) checkProgress() {
	if m.open == 0 || m.Condition == Hung {
		return
	}
	m.stalled++
	if m.stalled > hangChecks {
		m.set(Hung, ErrHung)
		m.disk.Abandon(ErrHung)
		m.probe() // which ends when the disk answers again
		return
	}
	m.checkLater()
}

type probeResult struct {
	wrote      bool
	used, free int64
	damage     error
	// readErr is that of the probe's own read.
	readErr error
}

// probe measures the room, asks for damage, and tries a write unless all has been well.
func (m *Monitor) probe() {
	if m.probing {
		return
	}
	found := probeResult{wrote: m.Condition > Full || m.env.Now < m.faultUntil}
	m.probing = true
	m.begin()
	m.disk.Do(func(kv table.KV) error {
		if found.wrote {
			kv.Set(probeKey, []byte{})
		}
		usage, err := m.usage.Usage(kv)
		kv.Reclaim(usage.Bytes + usage.TombstoneBytes)
		found.used = usage.Bytes
		found.free = kv.Room()
		found.damage = kv.Damage()
		found.readErr = err
		return err
	}, func(err error) {
		m.end(err)
		m.probing = false
		if !errors.Is(err, table.ErrBusy) && !errors.Is(err, ErrHung) {
			m.judge(found, err)
		}
		pause := m.cfg.Timeouts.Update
		if m.Condition == Healthy && m.env.Now >= m.faultUntil {
			pause = 2 * m.cfg.Timeouts.UpdateMax
		}
		m.env.After(&m.nextProbe, pause)
	})
}

func (m *Monitor) judge(found probeResult, err error) {
	quota := m.cfg.Store.Quota
	// A disk that has been full must have some room, or it would be full again at once.
	var margin int64
	if m.refused || m.Condition == Full {
		margin = min(quota/8, m.cfg.MaxPayload)
	}
	m.refused = false
	// The counters that a probe reads may lie in the damaged file.
	readMetDamage := found.damage != nil && errors.Is(err, found.readErr)
	switch {
	case err != nil && !readMetDamage:
		m.faultUntil = 0 // the jobs failed for this cause
		m.set(Failed, err)
	case found.damage != nil:
		m.set(Damaged, found.damage)
	case found.wrote && m.env.Now < m.faultUntil:
		m.set(Damaged, m.fault)
	case found.free <= margin:
		m.set(Full, fmt.Errorf("%w: too little is free on its disk", table.ErrFull))
	case quota-found.used < margin:
		m.set(Full, fmt.Errorf("%w: %d of the %d bytes of store.quota are used", table.ErrFull, found.used, quota))
	default:
		m.set(Healthy, nil)
	}
}

func (m *Monitor) set(c Condition, cause error) {
	changed := c != m.Condition
	m.Condition, m.Cause = c, cause
	if changed {
		m.Changed()
	}
}
