package disk

import (
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// A job is one call of Worker.Do or Worker.Peek. The worker runs its work, and the handler then calls done.
type job struct {
	work func(table.KV) error
	done func(error)
	// err is what work returned.
	err error
	// state is read and changed atomically, as the handler may abandon the job while the worker has it.
	state int32
}

// The states of a job.
const (
	jobIdle int32 = iota // before its work, and after
	jobWorking
	jobEnded // done has been called
)

// run does the job's work, unless the job has been abandoned.
func (j *job) run(kv table.KV) {
	if atomic.CompareAndSwapInt32(&j.state, jobIdle, jobWorking) {
		j.err = j.work(kv)
		atomic.StoreInt32(&j.state, jobIdle)
	}
}

// end calls done with the disk's error or, if that is nil, with the work's own. It runs on the
// handler, and does nothing to a job that is at work or has ended.
func (j *job) end(diskErr error) {
	if !atomic.CompareAndSwapInt32(&j.state, jobIdle, jobEnded) {
		return
	}
	done := j.done
	// The worker may keep the job's slice for long, which must not keep alive what these refer to.
	j.work = nil
	j.done = nil
	done(firstError(diskErr, j.err))
}
