package handler

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/queues"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Class is the queue in which an event waits. Everything that decides whether a
// peer is alive stays out of User, so a flood there cannot break the ring.
type Class int

// The classes. Replies go before timers by default, so that an answer that has
// arrived is seen before its timeout.
const (
	Control Class = iota
	Reply
	Timer
	Upkeep
	User
	// Classes is their number.
	Classes
)

func (c Class) String() string {
	return [Classes]string{"control", "reply", "timer", "upkeep", "user"}[c]
}

func queueClasses(cfg *config.Config) []queues.Class {
	byClass := func(c config.Classes) [Classes]int {
		return [Classes]int{c.Control, c.Reply, c.Timer, c.Upkeep, c.User}
	}
	priorities := byClass(cfg.Priorities)
	maxDeep := byClass(cfg.MaxDeep)
	classes := make([]queues.Class, Classes)
	for i := range classes {
		classes[i] = queues.Class{Priority: priorities[i], MaxDeep: maxDeep[i], Capacity: cfg.QueueSize}
	}
	return classes
}

// classOf picks the queue for a message from the network.
func (h *Handler) classOf(m *wire.Message) Class {
	if m.Type.IsCall() || m.Type == wire.Poll {
		return User
	}
	switch m.Type {
	case wire.Ack, wire.Succ, wire.Pred, wire.Misaddressed, wire.Release, wire.Result, wire.Pong, wire.Observed:
		return Reply
	case wire.FindSucc:
		// Only joins and the periodic lookups of `fix fingers` carry these flags.
		if !m.Flags.Has(wire.IsJoin) && !m.Flags.Has(wire.WantList) {
			return User
		}
	case wire.FindPred:
		if chord.IsProbe(m) {
			return Upkeep
		}
		return User
	}
	// Anyone can set a flag, so half of the queue is kept for probes.
	if h.QueueStats(Upkeep).Depth >= h.queueSize/2 {
		return User
	}
	return Upkeep
}
