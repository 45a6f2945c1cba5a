package sim

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
)

// CreateStore has a running host create the ring's store, and lets time pass until every member has caught up with it.
func (n *Network) CreateStore(h *Host) error {
	err := errors.New("the creation of the store has not ended")
	ended := false
	h.Do(func() {
		h.Services.Store.Init(func(_ store.Creation, result error) {
			err = result
			ended = true
		})
	})
	n.RunUntil(convergenceLimit, func() bool { return ended })
	if err != nil {
		return err
	}
	n.RunUntil(convergenceLimit, func() bool { return n.CheckCaughtUp() == nil })
	return n.CheckCaughtUp()
}

// CheckCaughtUp returns an error unless every host has caught up.
func (n *Network) CheckCaughtUp() error {
	for _, h := range n.hosts {
		if err := h.CheckCaughtUp(); err != nil {
			return err
		}
	}
	return nil
}

// CheckCaughtUp returns an error if the host is a member that has a repair to do, or has a sound disk and lacks copies.
func (h *Host) CheckCaughtUp() error {
	if !h.Member() || h.RingOnly {
		return nil
	}
	state := h.Services.Store.State()
	lacksCopies := !state.CaughtUp && h.DiskFault == SoundDisk
	if state.Backlog > 0 || lacksCopies {
		return fmt.Errorf("%s has not caught up: %+v", h.Addr, state)
	}
	return nil
}

// Snapshot returns a copy of what the host has synced. To roll the host back, make it its Disk while it is down.
func (h *Host) Snapshot() *table.Memory {
	snapshot := new(table.Memory)
	_ = h.Disk.Scan(nil, []byte{0xff}, func(key, value []byte) bool { // memory cannot fail
		snapshot.Set(bytes.Clone(key), bytes.Clone(value))
		return true
	})
	return snapshot
}
