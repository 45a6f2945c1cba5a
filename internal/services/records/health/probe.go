package health

import (
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// probeKey is what a probe writes. No table's name is a zero byte.
var probeKey = []byte("\x00probe")

// A probe is a job of the monitor's own that examines the disk, and what it has found.
type probe struct {
	// triesWrite is set if it is to find out whether the disk takes writes.
	triesWrite bool

	// quotaUsed is the bytes that count towards store.quota, and free is the room on the disk.
	quotaUsed, free int64
	// damage is what the KV knows to be wrong with its files.
	damage error
	// readErr is the error of reading the counters.
	readErr error
}

// run is the probe's work on the disk. It also tells the KV how many bytes are in use, so that it may
// compact away the rest. If that read fails, the figure is too low, and may start a needless compaction.
func (p *probe) run(kv table.KV, usageTable *table.Table) error {
	if p.triesWrite {
		kv.Set(probeKey, []byte{}) // a failed write shows in the job's error
	}
	usage, err := usageTable.Usage(kv)
	kv.Reclaim(usage.Bytes + usage.TombstoneBytes)
	p.quotaUsed = usage.Bytes
	p.free = kv.Room()
	p.damage = kv.Damage()
	p.readErr = err
	return err
}

// probe examines the disk, sets its condition, and plans the next probe. It does nothing while one is under way.
// It writes only to a disk that is Damaged or worse, or has a recent fault, so an idle node writes nothing.
func (m *Monitor) probe() {
	if m.probing {
		return
	}
	p := &probe{triesWrite: m.Condition >= Damaged || m.hasRecentFault()}
	m.probing = true
	m.jobBegan()
	m.disk.Do(func(kv table.KV) error { return p.run(kv, m.counters) }, func(err error) {
		m.jobEnded(err)
		m.probing = false
		turnedAway := errors.Is(err, table.ErrBusy) || errors.Is(err, ErrHung)
		if !turnedAway { // or else the probe has shown nothing
			m.judge(p, err)
		}
		m.env.After(&m.probeTimer, m.probePause())
	})
}

// probePause returns the time until the next probe: long while all is well, and otherwise short.
func (m *Monitor) probePause() time.Duration {
	const healthyPausePeriods = 2 // of timeouts.update_max
	if m.Condition == Healthy && !m.hasRecentFault() {
		return healthyPausePeriods * m.cfg.Timeouts.UpdateMax
	}
	return m.cfg.Timeouts.Update
}

// judge sets the condition to the worst that a probe has shown. err is how the probe's job ended.
func (m *Monitor) judge(found *probe, err error) {
	quota := m.cfg.Store.Quota
	margin := m.roomMargin()
	m.foundNoRoom = false // only now, as roomMargin reads it
	// The counters may lie in a damaged file. Failing to read them then does not show that writes fail.
	readMetDamage := found.damage != nil && errors.Is(err, found.readErr)
	switch {
	case err != nil && !readMetDamage:
		// This explains the jobs' recent faults, so the disk is healthy as soon as a probe succeeds.
		m.faultUntil = 0
		m.setCondition(Failed, err)
	case found.damage != nil:
		m.setCondition(Damaged, found.damage)
	case found.triesWrite && m.hasRecentFault(): // it takes writes, so the fault lay in its stored data
		m.setCondition(Damaged, m.fault)
	case found.free <= margin:
		m.setCondition(Full, fmt.Errorf("%w: too little is free on its disk", table.ErrFull))
	case quota-found.quotaUsed < margin:
		m.setCondition(Full, fmt.Errorf("%w: %d of the %d bytes of store.quota are used", table.ErrFull, found.quotaUsed, quota))
	default:
		m.setCondition(Healthy, nil)
	}
}

// roomMargin returns how much room the disk and the quota must have, for the disk not to count as Full. A disk that
// has run out needs room for the largest value, or it would be Full again at once. Any other needs no margin.
func (m *Monitor) roomMargin() int64 {
	const quotaDivisor = 8 // the margin is at most an eighth of the quota, which may be small
	if m.foundNoRoom || m.Condition == Full {
		return min(m.cfg.Store.Quota/quotaDivisor, m.cfg.MaxPayload)
	}
	return 0
}
