package linear_test

import (
	"cmp"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// A store that refused every call would be linearizable too. So here copies fail one at a time, and calls must succeed.
func TestCallsSucceedWhileCopiesFailOneAtATime(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		r := newTrial(t, seed, 0)
		r.Loss = 0.05 * r.Rand.Float64()
		r.Duplication = 0.05 * r.Rand.Float64()
		r.Reordering = r.upTo(60 * time.Millisecond)
		r.busy = true
		r.repeat(60*time.Millisecond, r.call)
		r.repeat(5*time.Second, r.disturb)
		if r.diskless > 0 {
			r.repeat(8*time.Second, r.replaceDiskless)
		}
		for range 4 {
			r.failOne(r.anyHolder())
			r.awaitRepairs()
		}
		r.busy = false
		r.Faults = simnet.Faults{}
		r.Run(20 * time.Second)
		for _, key := range r.keys {
			if err := r.read(key); err != nil {
				t.Errorf("after the faults, a get of %q: %v", key, err)
			}
		}
		r.await("each key has just its copies", r.CheckCopies)
		if err := r.history.Check(); err != nil {
			t.Error(err)
		}
		if r.answered*100 < r.made*95 {
			t.Errorf("only %d of %d calls succeeded; the errors begin with %v", r.answered, r.made, r.failed[:min(len(r.failed), 3)])
		}
		t.Logf("calls %d, failed %d", r.made, len(r.failed))
	})
}

// awaitRepairs waits until each member has been seen to be caught up, while the ring was exact.
// They need not all be at once: on a lossy network writes keep missing copies, and each miss begins another repair.
func (r *trial) awaitRepairs() {
	r.t.Helper()
	seen := map[*simnet.Host]bool{}
	r.await("the copies are repaired", func() error {
		err := r.CheckRing()
		if err != nil {
			return err
		}
		for _, h := range r.hostsThat((*simnet.Host).Member) {
			if !seen[h] {
				behind := sim.On(h).CheckCaughtUp()
				seen[h] = behind == nil
				err = cmp.Or(err, behind)
			}
		}
		return err
	})
}

func (r *trial) failOne(h *simnet.Host) {
	lasts := r.upTo(10 * time.Second)
	switch choice := r.Rand.IntN(8); choice {
	case 0:
		h.Crash()
		r.start(r.NewHost())
	case 1, 2:
		h.Crash()
		if choice == 2 {
			sim.On(h).Disk = new(table.Memory)
		}
		r.Run(lasts)
		r.start(h)
	case 3:
		h.Pause(lasts)
		r.Run(lasts)
	case 4:
		r.start(r.NewHost())
		h.Leave()
		r.RunUntil(2*time.Minute, func() bool { return h.Handler == nil })
		if h.LeaveErr != nil {
			r.t.Errorf("at %v, %s has failed to leave: %v", r.Now(), h.Addr, h.LeaveErr)
		}
	default:
		sim.On(h).DiskFault = sim.HungDisk + sim.DiskFault(choice-5)
		r.Run(lasts)
		sim.On(h).DiskFault = sim.SoundDisk
	}
	r.Run(time.Second)
}

// disturb does something that costs no key a copy.
func (r *trial) disturb() {
	h := r.RandomMember()
	switch r.Rand.IntN(4) {
	case 0:
		for range min(1+r.Rand.IntN(4), 20+r.diskless-r.Owners().Len()) {
			r.start(r.NewHost())
		}
	case 1:
		r.skew(h)
	case 2:
		// In a ring this large, a third node is left to relay whichever fails.
		other := r.RandomMember()
		bothWays := r.Rand.IntN(2) == 0
		if r.Owners().Len() > 4 {
			r.Cut = func(from, to *simnet.Host) bool {
				return from == h && to == other || bothWays && from == other && to == h
			}
		}
	case 3:
		h.Pause(r.upTo(500 * time.Millisecond))
	}
}

// replaceDiskless has a diskless member crash or leave, and another join.
func (r *trial) replaceDiskless() {
	h := r.RandomMember()
	if !sim.On(h).Diskless {
		return
	}
	if r.Rand.IntN(2) == 0 {
		h.Crash()
	} else {
		h.Leave()
	}
	r.startDiskless()
}
