package calls

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

const (
	OpOpen, OpRun, OpCancel                         = opOpen, opRun, opCancel
	NoService, NotOwner, Gone, Busy, TooLarge, Late = noService, notOwner, gone, busy, tooLarge, late
	ReuseTime, Linger, SlotLife                     = reuseTime, linger, slotLife
	MaxSlots, MaxCalls, MaxText, MaxRunningInAll    = maxSlots, maxCalls, maxText, maxRunningInAll
)

var ReadOutcome = readOutcome

func (t Target) Encode(w *pack.Writer) { t.writeTo(w) }

// Kept counts the slots, and the bytes in them.
func (s *Server) Kept() (slots int, bytes int64) { return s.slots.count(), s.slots.keptBytes }

// SetMaxPayload changes the running node's limit.
func (s *Server) SetMaxPayload(limit int64) { s.cfg.MaxPayload = limit }

// FillSlots adds idle slots until there are so many.
func (s *Server) FillSlots(count int) {
	for id := uint64(1); s.slots.count() < count; id++ {
		s.slots.byID[id] = &slot{timer: machine.Timer{Do: func() {}}}
	}
}

// Kept counts the open calls, and the servers at which there are idle slots. It is -1 while a sweep is due.
func (c *Caller) Kept() int {
	if c.idle.sweep.Armed() {
		return -1
	}
	return c.open + len(c.idle.byServer)
}
