package health_test

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

var errBroken = errors.New("broken")

// A rig is a monitor on a disk whose jobs take a millisecond, unless it hangs.
type rig struct {
	*health.Monitor
	table.Memory
	t       *testing.T
	env     machine.Env
	cfg     config.Config
	waiting []func(abandoned error)
	hangs   bool
	// writeErr fails the jobs that write, and err all of them.
	writeErr, err error
	readErr       error
	damage        error
	room          int64
	writes, jobs  int
	stages        int
	changes       []health.Condition
}

type disk struct{ *rig }

func (d disk) Stage(_ []byte, then func()) {
	d.stages++
	then()
}

func (disk) Aside(work func(), done func(bool)) { table.AtOnce{}.Aside(work, done) }

func (d disk) Do(work func(table.KV) error, done func(error)) {
	d.jobs++
	if errors.Is(d.err, table.ErrBusy) {
		done(d.err)
		return
	}
	d.waiting = append(d.waiting, func(abandoned error) {
		if abandoned != nil {
			done(abandoned)
			return
		}
		before := d.writes
		err := work(d)
		if d.writes > before {
			err = cmp.Or(d.writeErr, err)
		}
		done(cmp.Or(d.err, err))
	})
}

func (d disk) Peek(work func(table.KV) error, done func(error)) { done(work(d)) }
func (d disk) Room() int64                                      { return d.room }

func (d disk) Get(key []byte) ([]byte, error) {
	if d.readErr != nil {
		return nil, d.readErr
	}
	return d.Memory.Get(key)
}

func (d disk) Damage() error { return d.damage }

func (d disk) Abandon(err error) {
	jobs := d.waiting
	d.waiting = nil
	for _, job := range jobs {
		job(err)
	}
}

func (d disk) Set(key, value []byte) {
	d.writes++
	d.Memory.Set(key, value)
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, cfg: config.Default(), room: 1 << 40}
	r.cfg.Store.Quota, r.env.Rand = 8000, rand.New(rand.NewPCG(1, 1))
	r.Monitor = health.New(&r.env, &r.cfg, disk{r})
	r.Changed = func() { r.changes = append(r.changes, r.Condition) }
	r.after(time.Second)
	return r
}

// after lets d pass, and requires just these changes of condition.
func (r *rig) after(d time.Duration, changes ...health.Condition) {
	r.t.Helper()
	for end := r.env.Now + d; r.env.Now < end; r.env.Now += time.Millisecond {
		r.env.RunDeferred()
		for count := len(r.waiting); count > 0 && !r.hangs; count-- {
			job := r.waiting[0]
			r.waiting = r.waiting[1:]
			job(nil)
		}
		for timer := r.env.Expired(); timer != nil; timer = r.env.Expired() {
			timer.Fire()
		}
	}
	if !slices.Equal(r.changes, changes) || (r.Cause == nil) != (r.Condition == health.Healthy) {
		r.t.Fatalf("the changes are %v, with the cause %v; want %v", r.changes, r.Cause, changes)
	}
	r.changes = nil
}

func (r *rig) put(version uint64, size int) *error {
	result := new(error)
	r.Do(func(kv table.KV) error {
		_, err := table.New('s', r.cfg.Store.Quota).Put(kv, table.Record{Version: table.Version{Time: version}, Value: make([]byte, size)})
		return err
	}, func(err error) { *result = err })
	return result
}

func (r *rig) fail(err error) { r.Do(func(table.KV) error { return err }, func(error) {}) }

func TestAHealthyDiskIsSeldomAskedAndNeverWritten(t *testing.T) {
	r := newRig(t)
	r.fail(rpc.Malformed)
	r.fail(table.ErrBusy)
	r.after(time.Minute)
	if r.writes > 0 || r.jobs > 11 {
		t.Errorf("%d writes in %d jobs", r.writes, r.jobs)
	}
}

func TestAHungDiskRefusesWorkUntilItAnswers(t *testing.T) {
	r := newRig(t)
	r.after(2 * time.Second)
	r.hangs = true
	first := r.put(1, 0)
	r.after(r.cfg.Timeouts.Call)
	r.Peek(func(table.KV) error { return nil }, func(error) {})
	r.err = table.ErrBusy
	r.put(2, 0)
	r.err = nil
	r.after(r.cfg.Timeouts.Call/4+time.Second/10, health.Hung)
	refused := r.put(3, 0)
	r.after(time.Minute)
	if !errors.Is(*first, health.ErrHung) || !errors.Is(*refused, health.ErrHung) || len(r.waiting) != 1 {
		t.Errorf("work ended with %v and %v, and %d jobs wait", *first, *refused, len(r.waiting))
	}
	r.hangs = false
	r.after(10*time.Millisecond, health.Healthy)
}

func TestAPausedProcessDoesNotBlameItsDisk(t *testing.T) {
	r := newRig(t)
	r.hangs = true
	r.put(1, 0)
	r.env.Now += time.Minute
	r.after(time.Second)
}

func TestAFailedDiskIsTriedUntilItTakesAWrite(t *testing.T) {
	r := newRig(t)
	r.writeErr = errBroken
	r.put(1, 0)
	r.after(10*time.Millisecond, health.Failed)
	r.put(2, 0)
	r.err = table.ErrBusy
	r.after(5 * time.Second)
	r.err = nil
	r.after(5 * time.Second)
	r.put(3, 0)
	r.after(10 * time.Millisecond)
	r.writeErr = nil
	r.after(time.Second, health.Healthy)
}

func TestADiskThatCannotBeReadIsDamagedForTwoRepairs(t *testing.T) {
	r := newRig(t)
	r.fail(errBroken)
	r.after(10*time.Millisecond, health.Damaged)
	r.after(2*r.cfg.Store.Repair - time.Second)
	r.after(3*time.Second, health.Healthy)
}

func TestAFullDiskNeedsSomeRoomToRecover(t *testing.T) {
	r := newRig(t)
	r.room = 1
	r.after(10 * time.Second)
	r.room = 0
	r.after(10*time.Second, health.Full)
	r.room = r.cfg.Store.Quota / 8
	r.after(5 * time.Second)
	r.room++
	r.after(2*time.Second, health.Healthy)
}

func TestTheQuotaIsFullOnlyIfLittleIsLeftAndAWriteWasRefused(t *testing.T) {
	r := newRig(t)
	r.put(1, 9000)
	r.after(10 * time.Second)
	r.put(2, 7800)
	r.after(10 * time.Second)
	r.put(3, 9000)
	r.after(10*time.Millisecond, health.Full)
	jobs := r.jobs
	for range 10 {
		r.put(4, 9000)
		r.after(10 * time.Millisecond)
	}
	if r.jobs > jobs+10 {
		t.Errorf("each refusal is followed by a probe")
	}
	r.put(5, 6000)
	r.after(2*time.Second, health.Healthy)
}

func TestADiskThatIsNeverIdleIsNotHung(t *testing.T) {
	r := newRig(t)
	var again func(error)
	again = func(error) { r.Do(func(table.KV) error { return nil }, again) }
	again(nil)
	r.after(3 * r.cfg.Timeouts.Call)
}

func TestAProbeThatFindsTheQueueFullSaysNothingOfTheDisk(t *testing.T) {
	r := newRig(t)
	r.err = table.ErrBusy
	r.after(time.Minute)
}

func TestOnlyAProbeThatWroteTellsADamagedDiskFromAFailedOne(t *testing.T) {
	r := newRig(t)
	r.after(2*r.cfg.Timeouts.UpdateMax - 2*time.Second)
	r.hangs, r.writeErr = true, errBroken
	r.put(1, 0)
	r.after(2 * time.Second) // in which a probe that only reads lines up behind it
	r.hangs = false
	r.after(2*time.Second, health.Failed)
}

func TestNothingIsStagedOnADiskThatIsDown(t *testing.T) {
	r, continued := newRig(t), 0
	r.Stage(nil, func() { continued++ })
	r.err = errors.New("input/output error")
	r.put(1, 1)
	r.after(10*time.Millisecond, health.Failed)
	r.Stage(nil, func() { continued++ })
	if r.stages != 1 || continued != 2 {
		t.Errorf("%d values were staged, and %d puts went on", r.stages, continued)
	}
}

func TestDamageUnderTheProbesOwnReadIsNoFailure(t *testing.T) {
	r := newRig(t)
	r.damage = errors.New("a damaged file")
	r.readErr = errBroken
	r.after(2*r.cfg.Timeouts.UpdateMax+time.Second, health.Damaged)
	if !errors.Is(r.Cause, r.damage) {
		t.Errorf("the cause is %v", r.Cause)
	}
}

func TestDamageThatNoJobHasMetIsFoundByAProbe(t *testing.T) {
	r := newRig(t)
	r.damage = errBroken
	r.after(2*r.cfg.Timeouts.UpdateMax+time.Second, health.Damaged)
	r.after(3 * r.cfg.Store.Repair)
	if !errors.Is(r.Cause, errBroken) {
		t.Errorf("the cause is %v", r.Cause)
	}
	r.damage = nil
	r.after(2*r.cfg.Timeouts.Update, health.Healthy)
}
