package health

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// The disk is Hung once no job has ended for timeouts.call. That time is cut into hangIntervals, with a check after each.
// With one long wait instead, a process that had been paused would wake up and blame its disk.
const hangIntervals = 4

// jobBegan counts a job that is given to the disk, and makes sure that its progress will be checked.
func (m *Monitor) jobBegan() {
	m.openJobs++
	if !m.hangTimer.Armed() {
		m.checkProgressLater()
	}
}

// jobEnded counts the end of a job as progress, unless the disk's full queue turned the job away.
func (m *Monitor) jobEnded(err error) {
	m.openJobs--
	if !errors.Is(err, table.ErrBusy) {
		m.stalledChecks = 0
	}
}

func (m *Monitor) checkProgressLater() {
	m.env.After(&m.hangTimer, m.cfg.Timeouts.Call/hangIntervals)
}

// checkProgress runs again and again while the disk has jobs, until it is Hung. If none has ended for too long,
// it declares the disk Hung, fails the jobs that wait for it, and probes it unless a probe is under way.
func (m *Monitor) checkProgress() {
	if m.openJobs == 0 || m.Condition == Hung {
		return
	}
	m.stalledChecks++
	// The first check may come just after a job has ended, so N whole intervals take N+1 checks.
	if m.stalledChecks <= hangIntervals {
		m.checkProgressLater()
		return
	}
	m.setCondition(Hung, ErrHung)
	m.disk.Abandon(ErrHung)
	m.probe() // it ends when the disk answers again, and so shows when the hang is over
}
