package sim

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// CreateStore has a running host create the ring's store, and lets time pass until every member has caught up with it.
func (n *Network) CreateStore(h *simnet.Host) error {
	err := errors.New("the creation of the store has not ended")
	ended := false
	h.Do(func() {
		On(h).Store.Init(func(_ store.Creation, result error) {
			err = result
			ended = true
		})
	})
	n.RunUntil(simnet.ConvergenceLimit, func() bool { return ended })
	if err != nil {
		return err
	}
	n.RunUntil(simnet.ConvergenceLimit, func() bool { return n.CheckCaughtUp() == nil })
	return n.CheckCaughtUp()
}

// CheckCaughtUp returns an error unless every host has caught up.
func (n *Network) CheckCaughtUp() error {
	for _, h := range n.Hosts() {
		if err := On(h).CheckCaughtUp(); err != nil {
			return err
		}
	}
	return nil
}

// CheckCaughtUp returns an error if the host is a member that has a repair to do, or has a sound disk and lacks copies.
func (s *Stack) CheckCaughtUp() error {
	h := s.host
	if !h.Member() || h.RingOnly {
		return nil
	}
	state := s.Store.State()
	lacksCopies := !state.CaughtUp && s.DiskFault == SoundDisk
	if state.Backlog > 0 || lacksCopies {
		return fmt.Errorf("%s has not caught up: %+v", h.Addr, state)
	}
	return nil
}

// Snapshot returns a copy of what the host has synced. To roll the host back, make it its Disk while it is down.
func (s *Stack) Snapshot() *table.Memory {
	snapshot := new(table.Memory)
	_ = s.Disk.Scan(nil, []byte{0xff}, func(key, value []byte) bool { // memory cannot fail
		snapshot.Set(bytes.Clone(key), bytes.Clone(value))
		return true
	})
	return snapshot
}

// Records returns the heads of the store's records on the host's disk.
func (s *Stack) Records() []table.Record {
	heads, _, _ := table.New(shared.TableName, 0).List(s.Disk, ring.Range{}, nil, math.MaxInt) // memory cannot fail
	return heads
}

// CheckCopies returns an error unless each record is on its key's owner and the
// next nodes, in one version, and on no other running node. RingOnly and Diskless hosts keep none.
func (n *Network) CheckCopies() error {
	holders, err := n.possibleHolders()
	if err != nil {
		return err
	}
	wanted := min(n.Config.Store.Copies, len(holders))
	versions := map[string]table.Version{}
	copies := map[string]int{}
	for i, h := range holders {
		// A node holds its own keys, and those of the wanted-1 holders before it.
		before := holders[(i+len(holders)-wanted)%len(holders)]
		held := ring.Range{From: before.Addr.ID, To: h.Addr.ID}
		for _, head := range On(h).Records() {
			key := string(head.Key)
			if !held.Contains(ring.Hash(head.Key)) {
				return fmt.Errorf("%q is also on %s", key, h.Addr)
			}
			copies[key]++
			if copies[key] > 1 && versions[key] != head.Version {
				return fmt.Errorf("the copies of %q differ", key)
			}
			versions[key] = head.Version
		}
	}
	for _, count := range copies {
		if count != wanted {
			return errors.New("a key is short of copies")
		}
	}
	return nil
}

// possibleHolders returns the running hosts that can hold copies, in ring order. It fails if a diskless one has any.
func (n *Network) possibleHolders() ([]*simnet.Host, error) {
	var holders []*simnet.Host
	for _, addr := range n.Expected().Members() {
		h := n.Host(addr.ID)
		stack := On(h)
		if stack.Diskless && len(stack.Records()) > 0 {
			return nil, fmt.Errorf("%s is diskless, and has records", h.Addr)
		}
		if !h.RingOnly && !stack.Diskless {
			holders = append(holders, h)
		}
	}
	return holders, nil
}
