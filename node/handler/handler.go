package handler

import (
	"context"
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/queues"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// stepEvents is how many events share one reading of the clock and one flush
// of the outbox.
const stepEvents = 64

// Handler owns all the state of one node. One goroutine calls Step, and may use the fields.
// Any other may only feed it through an Inlet, and call Post, Wake, Ready, QueueStats and Close.
type Handler struct {
	// Env has the time, the timers and the outbox.
	Env machine.Env
	// Chord runs the procedures of the specification.
	Chord *chord.Node
	// Reach finds out whether the node is behind a NAT.
	Reach *reach.Reach
	// Paths takes this node's messages round cut links, and Relay carries those of others.
	Paths *detour.Paths
	Relay *detour.Relay

	services  Services
	queues    *queues.Set[event]
	queueSize int
	vetting   vetting
	limiter   limiter
	outbox    *Outbox
	received  traffic
}

// A Call is work that another goroutine hands to the handler.
type Call interface {
	Run()
}

// CallFunc is a function as a Call.
type CallFunc func()

// Run calls f.
func (f CallFunc) Run() { f() }

// An event is what waits in a queue. It has at most one field set: an empty one only wakes the handler.
type event struct {
	message *inbound
	timer   *machine.Timer
	call    Call
}

// Step is one turn of the handler's loop. It handles some of the events that are due
// at now, and sends what they produce. It reports whether more may be waiting.
func (h *Handler) Step(now time.Duration) (more bool) {
	h.Env.Now = now
	defer h.outbox.Flush()
	h.Env.RunDeferred()
	h.queueExpiredTimers()
	for range stepEvents {
		ev, ok := h.queues.Pop()
		if !ok {
			return false
		}
		h.handle(ev)
		h.Env.RunDeferred()
	}
	return true
}

// queueExpiredTimers leaves timers in the wheel while their queue is full, so that none is lost.
func (h *Handler) queueExpiredTimers() {
	for h.hasDueTimer() && !h.queues.Full(int(Timer)) {
		h.queues.Push(int(Timer), event{timer: h.Env.Expired()})
	}
}

func (h *Handler) hasDueTimer() bool {
	at, ok := h.Env.Deadline()
	return ok && at <= h.Env.Now
}

func (h *Handler) handle(ev event) {
	switch {
	case ev.message != nil:
		h.dispatch(ev.message)
		inbounds.Put(ev.message)
	case ev.timer != nil:
		ev.timer.Fire()
	case ev.call != nil:
		ev.call.Run()
	}
}

// dispatch gives a message to the part of the node that it is for.
func (h *Handler) dispatch(in *inbound) {
	m := &in.Message
	h.received.add(m.Type)
	if in.countsAgainstRate() && !h.withinRate(in) {
		return
	}
	if in.refused {
		h.Chord.RefuseJoin(m, wire.NewAddr(in.source))
		return
	}
	if h.Chord.TurnAway(m) {
		return
	}
	if h.refusesDetour(in) {
		h.Env.Drops.Add(machine.NotMember)
		return
	}
	if in.transit {
		h.Relay.Forward(m)
		return
	}
	if forTheNode := h.Paths.Receive(m, in.relay); !forTheNode {
		return
	}
	if !h.services.Handle(m) {
		h.Chord.Handle(m)
	}
}

// refusesDetour reports whether the message asks for a part in a detour that this node cannot play. Only a member is a
// relay, and a client has no detours at all.
func (h *Handler) refusesDetour(in *inbound) bool {
	state := h.Chord.State()
	if in.transit {
		return state != chord.Member
	}
	belongsToDetour := in.Type == wire.Ping || in.cameByRelay()
	return belongsToDetour && state == chord.Client
}

// Leave takes the node out of its ring and then has the services hand over, while they drain. It calls done when the
// node may stop, with an error if the handover or the drain is unfinished. Call it once.
func (h *Handler) Leave(done func(error)) {
	open := 2 // the handover and the drain
	var failures error
	ended := func(err error) {
		failures = errors.Join(failures, err)
		open--
		if open == 0 {
			done(failures)
		}
	}
	h.Chord.Leave(func() { h.services.HandOver(ended) })
	h.services.Drain(ended)
}

// Post queues a call, waiting for room.
func (h *Handler) Post(ctx context.Context, class Class, call Call) error {
	return h.queues.PushWait(ctx, int(class), event{call: call})
}

// Wake makes Ready signal, by an empty event. A full queue has signalled already, and needs none.
func (h *Handler) Wake() {
	if !h.queues.Full(int(Control)) {
		h.queues.Push(int(Control), event{})
	}
}

// Ready signals that an event has been queued.
func (h *Handler) Ready() <-chan struct{} { return h.queues.Ready() }

// QueueStats returns the depth and the drops of one queue.
func (h *Handler) QueueStats(class Class) queues.Stats { return h.queues.Stats(int(class)) }

// Close refuses further events, and frees the callers that wait for room.
func (h *Handler) Close() { h.queues.Close() }
