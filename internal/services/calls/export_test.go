package calls

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

const (
	OpOpen, OpRun, OpCancel                         = opOpen, opRun, opCancel
	NoService, NotOwner, Gone, Busy, TooLarge, Late = noService, notOwner, gone, busy, tooLarge, late
	Lease, Linger, SlotLife                         = lease, linger, slotLife
	MaxSlots, MaxCalls, MaxText, MaxRunningInAll    = maxSlots, maxCalls, maxText, maxRunningInAll
)

var ReadOutcome = readOutcome

func (t Target) Encode(w *pack.Writer) { t.writeTo(w) }

// Kept counts the slots, and the bytes in them.
func (s *Server) Kept() (slots int, bytes int64) { return len(s.slots), s.keptBytes }

// FillSlots adds idle slots until there are so many.
func (s *Server) FillSlots(count int) {
	for id := uint64(1); len(s.slots) < count; id++ {
		s.slots[id] = &slot{timer: machine.Timer{Do: func() {}}}
	}
}

// Kept counts the open calls, and the servers at which there are leases. It is -1 while a sweep is due.
func (c *Caller) Kept() int {
	if c.leases.sweep.Armed() {
		return -1
	}
	return c.open + len(c.leases.idle)
}
