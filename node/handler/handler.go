package handler

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/queues"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// stepEvents is how many events share one reading of the clock and one flush
// of the outbox.
const stepEvents = 64

// Options is what a driver supplies.
type Options struct {
	Self   wire.Addr
	Config *config.Config
	Rand   *rand.Rand
	Outbox *Outbox
	Bulk   machine.Bulk
	Clock  func() time.Time
	// Now is the driver's time at the start.
	Now time.Duration
	// Closed is set if the driver lets in only sealed datagrams.
	Closed bool
}

// Handler is one node. Post, Wake, Ready and QueueStats may be called from any
// goroutine; all else belongs to the handler.
type Handler struct {
	Env   machine.Env
	Paths *detour.Paths
	Relay *detour.Relay
	Chord *chord.Node
	Reach *reach.Reach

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

// An event has at most one field set.
type event struct {
	message *inbound
	timer   *machine.Timer
	call    Call
}

// New returns a handler whose node has yet to be created.
func New(o Options) *Handler {
	h := &Handler{services: noServices{}, queues: queues.New[event](queueClasses(o.Config)), queueSize: o.Config.QueueSize, outbox: o.Outbox}
	h.Env.SetSelf(o.Self)
	h.Env.Interfaces, h.Env.Rand, h.Env.Room = o.Outbox, o.Rand, o.Outbox.room()
	h.vetting = vetting{env: &h.Env, defaultPortOnly: o.Config.DefaultPortOnly, closed: o.Closed}
	if rate := o.Config.RateLimit; rate > 0 && !o.Closed {
		h.limiter = limiter{cost: time.Second / time.Duration(rate), salt: o.Rand.Uint64()}
	}
	h.Env.Closed, h.Env.Bulk = o.Closed, o.Bulk
	h.Env.Clock, h.Env.Now = o.Clock, o.Now
	h.Paths, h.Relay = detour.New(&h.Env, o.Outbox, o.Config.Timeouts.Probe), detour.NewRelay(&h.Env, o.Outbox)
	h.Chord = chord.New(&h.Env, o.Config, h.Paths)
	h.Reach = reach.New(&h.Env, o.Config, h.Chord)
	h.Chord.SetReach(h.Reach)
	h.Paths.RelaysFor = detour.NewChooser(&h.Env, h.Chord, h.Reach.HeardOf).RelaysFor
	h.Env.Outbox, h.Paths.Ring = h.Paths, h.Chord
	return h
}

// Step handles some of the events that are due at now, and sends what they
// produce. It reports whether more are waiting.
func (h *Handler) Step(now time.Duration) (more bool) {
	h.Env.Now = now
	defer h.outbox.Flush()
	h.Env.RunDeferred()
	for {
		t := h.expired()
		if t == nil {
			break
		}
		h.queues.Push(int(Timer), event{timer: t})
	}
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

// expired leaves timers in the wheel while their queue is full, so none is lost.
func (h *Handler) expired() *machine.Timer {
	if at, ok := h.Env.Deadline(); !ok || at > h.Env.Now || h.queues.Full(int(Timer)) {
		return nil
	}
	return h.Env.Expired()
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

func (h *Handler) dispatch(in *inbound) {
	h.received.add(in.Type)
	// A reply on a detour can draw messages, as a request does.
	if (in.class != Reply || in.transit || !in.relay.IsZero()) && !h.withinRate(in) {
		return
	}
	m, state := &in.Message, h.Chord.State()
	switch {
	case in.refused:
		h.Chord.RefuseJoin(m, wire.NewAddr(in.source))
	case h.Chord.Shuns(m):
	case in.transit && state == chord.Member:
		h.Relay.Forward(m)
	case in.transit, state == chord.Client && (m.Type == wire.Ping || !in.relay.IsZero()):
		h.Env.Drops.Add(machine.NotMember)
	case h.Paths.Receive(m, in.relay) && !h.services.Handle(m):
		h.Chord.Handle(m)
	}
}

// Leave unlinks the node from its ring and then hands its records over, while the application moves
// its own state. It calls done when the node may stop, with an error if either is unfinished. Call it once.
func (h *Handler) Leave(done func(error)) {
	open, failure := 2, error(nil)
	ended := func(err error) {
		open, failure = open-1, errors.Join(failure, err)
		if open == 0 {
			done(failure)
		}
	}
	h.Chord.Leave(func() { h.services.HandOver(ended) })
	h.services.Drain(ended)
}

// Post queues a call, waiting for room.
func (h *Handler) Post(ctx context.Context, class Class, call Call) error {
	return h.queues.PushWait(ctx, int(class), event{call: call})
}

// Wake makes Ready signal.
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
