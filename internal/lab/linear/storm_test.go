package linear_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	stormTime = 90 * time.Second
	// longestDelay is how late a datagram, or its duplicate, may come.
	longestDelay = 20 * time.Second
	maxHolders   = 16
)

// A storm is a trial in which any faults overlap.
type storm struct {
	*trial
	// wipes is set if disks may be lost. lost has every address of those that were.
	wipes     bool
	lost      map[wire.Addr]bool
	movedFrom map[*simnet.Host]*simnet.Host
	// down is the hosts that are to start again.
	down map[*simnet.Host]bool
}

func TestHistoriesAreLinearizableThroughAnyFaults(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		s := &storm{
			trial: newTrial(t, seed, 1),
			lost:  map[wire.Addr]bool{}, movedFrom: map[*simnet.Host]*simnet.Host{}, down: map[*simnet.Host]bool{},
		}
		s.wipes = s.Rand.IntN(2) == 0
		s.rage()
		s.calm()
		unserved := 0
		for _, key := range s.keys {
			if !s.isServed(key) {
				unserved++
			}
		}
		if len(s.lost) == 0 {
			s.await("each key has just its copies", s.CheckCaughtUp, s.CheckCopies)
		}
		if err := s.history.Check(); err != nil {
			t.Error(err)
		}
		t.Logf("calls %d, failed %d, disks lost %d, keys lost %d", s.made, len(s.failed), len(s.lost), unserved)
	})
}

func (s *storm) rage() {
	s.Loss = 0.1 * s.Rand.Float64()
	s.Duplication = 0.1 * s.Rand.Float64()
	s.Reordering = s.upTo(100 * time.Millisecond)
	lateShare := 0.05 * s.Rand.Float64()
	s.Intercept = func(p simnet.Packet) bool {
		if s.Rand.Float64() >= lateShare {
			return false
		}
		p.Data = bytes.Clone(p.Data)
		s.After(s.upTo(longestDelay), func() { s.Deliver(p) })
		onlyLate := s.Rand.IntN(2) == 0
		return onlyLate
	}
	s.Stopped = func(h *simnet.Host) {
		if h.LeaveErr != nil { // its keys are not safe elsewhere, so its operator starts it again
			h.LeaveErr = nil
			s.restartLater(h)
		}
	}
	s.busy = true
	s.repeat(60*time.Millisecond, s.call)
	s.repeat(time.Second+s.upTo(10*time.Second), s.strike)
	s.Run(stormTime)
	s.busy = false
}

func (s *storm) strike() {
	h := s.anyHolder()
	if h == nil {
		return
	}
	lasts := s.upTo(15 * time.Second)
	switch s.Rand.IntN(12) {
	case 0, 1:
		s.partition(lasts)
	case 2:
		s.crash(h)
	case 3:
		s.several(s.crash)
	case 4:
		s.loseDisk(h)
	case 5:
		s.join()
	case 6:
		h.Leave()
	case 7:
		s.several((*simnet.Host).Leave)
		s.join()
	case 8:
		h.Pause(lasts)
	case 9:
		sim.On(h).DiskFault = sim.HungDisk + sim.DiskFault(s.Rand.IntN(3))
		s.After(lasts, func() { sim.On(h).DiskFault = sim.SoundDisk })
	case 10:
		s.skew(h)
	case 11:
		s.moveOrClone(h)
	}
}

// several strikes any number of the holders, up to all.
func (s *storm) several(strike func(*simnet.Host)) {
	for range 1 + s.Rand.IntN(maxHolders/2) {
		if h := s.anyHolder(); h != nil {
			strike(h)
		}
	}
}

func (s *storm) join() {
	room := maxHolders + s.diskless - s.Owners().Len()
	for range min(1+s.Rand.IntN(4), room) {
		s.start(s.NewHost())
	}
}

// partition cuts the hosts into two or three sides, in place of any earlier cut.
func (s *storm) partition(lasts time.Duration) {
	sides := 2 + s.Rand.IntN(2)
	side := map[*simnet.Host]int{}
	for _, h := range s.Hosts() {
		side[h] = s.Rand.IntN(sides)
	}
	s.Cut = func(from, to *simnet.Host) bool { return side[from] != side[to] }
	s.After(2*lasts, func() { clear(side) })
}

func (s *storm) crash(h *simnet.Host) {
	h.Crash()
	s.restartLater(h)
}

func (s *storm) restartLater(h *simnet.Host) {
	s.down[h] = true
	s.After(s.upTo(20*time.Second), func() {
		delete(s.down, h)
		s.start(h)
	})
}

// loseDisk wipes it now, or later puts back a copy of its files from now.
func (s *storm) loseDisk(h *simnet.Host) {
	replace := func(disk *table.Memory) {
		if s.wipes && s.busy && h.Handler != nil && !h.Leaving() {
			s.crash(h)
			for host := h; host != nil; host = s.movedFrom[host] {
				s.lost[host.Addr] = true
			}
			sim.On(h).Disk = disk
			sim.On(h).Volume++
		}
	}
	if s.Rand.IntN(2) == 0 {
		replace(new(table.Memory))
		return
	}
	backup := sim.On(h).Snapshot()
	s.After(s.upTo(20*time.Second), func() { replace(backup) })
}

// moveOrClone starts a host's disk, or a copy of its files, at another address.
func (s *storm) moveOrClone(h *simnet.Host) {
	other := s.NewHost()
	if s.Rand.IntN(2) == 0 {
		sim.On(other).Disk = sim.On(h).Snapshot()
		sim.On(other).Volume = sim.On(h).Volume + 1<<32
	} else {
		h.Crash()
		s.movedFrom[other] = h
		sim.On(other).Disk = sim.On(h).Disk
		sim.On(other).Volume = sim.On(h).Volume
	}
	s.restartLater(other)
}

// calm ends the faults, and waits for the ring. Every node that has a disk runs again, but for those that have left.
func (s *storm) calm() {
	s.Faults = simnet.Faults{}
	s.await("every node has left or is back", func() error {
		if len(s.down) > 0 || len(s.hostsThat((*simnet.Host).Leaving)) > 0 {
			return errors.New("some have not")
		}
		return nil
	})
	// Those that started when no other was a member have no seeds, and so are rings apart.
	if s.anyHolder() == nil {
		s.start(s.NewHost())
	}
	running := s.hostsThat(func(h *simnet.Host) bool { return h.Handler != nil && !h.MustBeClient() })
	for _, h := range s.hostsThat(func(h *simnet.Host) bool { return h.Handler != nil }) {
		h.SetSeeds(running[0])
	}
	s.await("the ring is whole", s.CheckRing)
	s.Run(longestDelay)
}

// isServed fails unless a key is within a minute, or half of the holders that it waits for have had their disks taken away.
func (s *storm) isServed(key string) bool {
	s.t.Helper()
	for deadline := s.Now() + time.Minute; ; {
		err := s.read(key)
		if err == nil {
			return true
		}
		holding := s.holders(key)
		lost := 0
		for _, holder := range holding.Holders {
			if holder.State != "ok" && s.lost[holder.Addr] {
				lost++
			}
		}
		if len(s.lost) > 0 && 2*lost >= len(holding.Holders) {
			return false
		}
		if s.Now() > deadline {
			s.t.Errorf("%q is not served, though most of its holders have their disks: %v; %+v", key, err, holding)
			return false
		}
	}
}

func (s *storm) holders(key string) (holding store.Holding) {
	ended := false
	h := s.RandomMember()
	h.Do(func() {
		sim.On(h).Store.Holders([]byte(key), func(found store.Holding, _ error) {
			holding = found
			ended = true
		})
	})
	s.RunUntil(time.Minute, func() bool { return ended })
	return holding
}
