package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

// A storm is a ring under reads, writes and faults.
type storm struct {
	testing.TB
	*sim.Network
	*sim.History
	seed *simnet.Host
	keys []string
	busy bool
}

func newStorm(t *testing.T, seed uint64, nodes, keys int) *storm {
	t.Helper()
	t.Parallel()
	n := sim.NewNetwork(seed, simnet.Geographic{})
	hosts, err := n.Form(nodes)
	if err != nil {
		t.Fatal(err)
	}
	if err := n.CreateStore(hosts[0]); err != nil {
		t.Fatal(err)
	}
	s := &storm{TB: t, Network: n, History: n.NewHistory(), seed: hosts[0]}
	for _, h := range hosts {
		s.skew(h)
	}
	for i := range keys {
		s.keys = append(s.keys, fmt.Sprint("key ", i))
	}
	return s
}

func (s *storm) skew(h *simnet.Host) { h.Skew = s.upTo(20*time.Minute) - 10*time.Minute }

func (s *storm) upTo(d time.Duration) time.Duration { return time.Duration(s.Rand.Int64N(int64(d))) }

// work keeps clients busy until s.busy is cleared.
func (s *storm) work() {
	s.busy = true
	var next func()
	next = func() {
		if !s.busy {
			return
		}
		s.After(s.upTo(200*time.Millisecond), next)
		from, key := s.RandomMember(), s.keys[s.Rand.IntN(len(s.keys))]
		switch choice := s.Rand.IntN(20); {
		case choice < 12:
			s.Get(from, key)
		case choice < 13:
			s.Delete(from, key)
		case choice < 14:
			s.Put(from, key, 5000)
		default:
			s.Put(from, key, 10)
		}
	}
	next()
}

// start has h join through every running node, as a name for the seeds would.
func (s *storm) start(h *simnet.Host) {
	s.skew(h)
	h.Start(ringtest.InOrder(s.Network.Network)...)
}

// fault costs each key at most one copy, and leaves time for the repair.
func (s *storm) fault() {
	h := s.RandomMember()
	switch choice := s.Rand.IntN(6); {
	case choice == 0 || s.Owners().Len() < 4:
		for range 1 + s.Rand.IntN(4) {
			s.start(s.NewHost())
		}
		if s.Owners().Len() >= 3 { // or a key has no copy to spare yet
			s.Run(s.upTo(time.Second))
			return
		}
	case choice == 1:
		h.Crash()
	case choice == 2:
		h.Leave()
	case choice == 3:
		h.Pause(s.upTo(12 * time.Second))
	default:
		h.Crash()
		if choice == 5 {
			sim.On(h).Disk = new(table.Memory)
		}
		s.Run(s.upTo(8 * time.Second))
		s.start(h)
	}
	s.Run(20 * time.Second)
}

// finish calms the storm, reads every key once more, and gives the verdict.
func (s *storm) finish() {
	s.Helper()
	s.busy, s.Faults = false, simnet.Faults{}
	s.Run(20 * time.Second)
	ringtest.Becomes(s.TB, s.Network.Network, 3*time.Minute, s.CheckCopies)
	s.readAll()
}

func (s *storm) readAll() {
	s.Helper()
	want := s.Reads + len(s.keys)
	for _, key := range s.keys {
		s.Get(s.RandomMember(), key)
	}
	if _, ok := s.RunUntil(20*time.Second, func() bool { return s.Reads == want }); !ok {
		s.Errorf("%d keys cannot be read", want-s.Reads)
	}
	for _, violation := range s.Violations[:min(len(s.Violations), 3)] {
		s.Error(violation)
	}
}

func (s *storm) writeAll() {
	s.Helper()
	want := s.Writes + len(s.keys)
	for _, key := range s.keys {
		s.Put(s.RandomMember(), key, 10)
	}
	if _, ok := s.RunUntil(20*time.Second, func() bool { return s.Writes == want }); !ok {
		s.Fatalf("%d keys cannot be written", want-s.Writes)
	}
}

func TestNoReadIsStaleUnderChurnLossRestartsAndSkew(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newStorm(t, seed, 1+int(seed%10), 20)
			s.Loss, s.Duplication, s.Reordering = 0.05, 0.02, 50*time.Millisecond
			s.work()
			for range 6 {
				s.fault()
			}
			s.finish()
			if s.Errors*20 > s.Reads+s.Writes {
				t.Errorf("%d calls failed, and %d succeeded", s.Errors, s.Reads+s.Writes)
			}
		})
	}
}

func TestNoReadIsStaleDuringOrAfterAPartitionWithCallsOnBothSides(t *testing.T) {
	for seed := range max(*seeds/5, 1) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newStorm(t, seed, 8, 40)
			s.writeAll()
			left := s.Hosts()[:4]
			s.Cut = func(from, to *simnet.Host) bool { return slices.Contains(left, from) != slices.Contains(left, to) }
			s.work()
			s.Run(time.Minute)
			if s.Errors == 0 || s.Reads == 0 {
				t.Errorf("%d calls failed and %d reads succeeded, though each key has a majority on just one side", s.Errors, s.Reads)
			}
			s.Cut = nil
			ringtest.Becomes(t, s.Network.Network, time.Minute, s.CheckRing)
			s.finish()
		})
	}
}

func TestNothingIsLostWhenAllNodesCrashDuringWrites(t *testing.T) {
	for seed := range max(*seeds/5, 1) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newStorm(t, seed, 12, 40)
			s.writeAll()
			s.work()
			s.Run(5 * time.Second)
			s.busy = false
			for _, h := range s.Hosts() {
				h.Crash()
			}
			// While the ring is only partly back, a read may fail but not be stale.
			s.seed.Start()
			for _, h := range s.Hosts()[1:] {
				for _, key := range s.keys {
					s.Get(s.RandomMember(), key)
				}
				s.Run(s.upTo(4 * time.Second))
				h.Start(s.seed)
			}
			s.finish()
		})
	}
}

func TestKeysFollowARingThatGrowsTwentyfold(t *testing.T) {
	long.Only(t)
	s := newStorm(t, 1, 3, 200)
	s.writeAll()
	s.work()
	for range 60 {
		s.NewHost().Start(s.seed)
	}
	s.Run(30 * time.Second)
	s.finish()
}

func TestReplacingEveryNodeLosesNothing(t *testing.T) {
	for name, remove := range map[string]func(*storm, *simnet.Host){
		"leave": func(s *storm, h *simnet.Host) {
			h.Leave()
			s.RunUntil(time.Minute, func() bool { return h.Handler == nil })
			if h.Handler != nil || h.LeaveErr != nil {
				s.Errorf("%s has not handed its keys over: %v", h.Addr, h.LeaveErr)
			}
		},
		"crash": func(s *storm, h *simnet.Host) { h.Crash(); s.Run(20 * time.Second) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newStorm(t, 1, 6, 100)
			s.writeAll()
			for _, h := range slices.Clone(s.Hosts()) {
				s.start(s.NewHost())
				ringtest.Becomes(t, s.Network.Network, time.Minute, s.CheckRing)
				remove(s, h)
			}
			s.finish()
		})
	}
}

func TestAllOfAKeysCopiesCanLeaveTogether(t *testing.T) {
	s := newStorm(t, 1, 8, 100)
	s.writeAll()
	s.work()
	s.Run(2 * time.Second)
	for _, h := range ringtest.InOrder(s.Network.Network)[2:6] {
		h.Leave()
	}
	s.Run(20 * time.Second)
	s.finish()
}

func TestRestartsTooQuickForTheRingToNoticeAreRepaired(t *testing.T) {
	s := newStorm(t, 1, 6, 100)
	s.writeAll()
	s.Run(2 * time.Minute)
	// In this order each key loses its replicas first, and then its owner.
	for _, h := range slices.Backward(ringtest.InOrder(s.Network.Network)) {
		h.Crash()
		sim.On(h).Disk = new(table.Memory)
		s.start(h)
		s.Run(5 * time.Second)
	}
	s.finish()
}

func TestTheHistoryCatchesALostWrite(t *testing.T) {
	s := newStorm(t, 1, 1, 1)
	s.writeAll()
	s.Run(time.Second)
	s.seed.Crash()
	sim.On(s.seed).Disk = new(table.Memory)
	s.seed.Start()
	if err := s.CreateStore(s.seed); err != nil {
		t.Fatal(err)
	}
	s.Get(s.seed, s.keys[0])
	s.Run(10 * time.Second)
	if len(s.Violations) != 1 {
		t.Errorf("violations: %q", s.Violations)
	}
}

func TestNeighboursThatReturnWithOldCopiesServeNothingStale(t *testing.T) {
	s := newStorm(t, 1, 8, 1)
	away := holders(s.Network, s.keys[0])[:2]
	s.writeAll()
	s.Run(10 * time.Second)
	for _, h := range away {
		h.Crash()
		s.Run(20 * time.Second)
	}
	s.writeAll()
	stallRepair(s.Network, away)
	for _, h := range away {
		s.start(h)
	}
	ringtest.Becomes(t, s.Network.Network, time.Minute, s.CheckTables)
	s.readAll()
	s.finish()
}
