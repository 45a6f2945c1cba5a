// Package engine is one node without its socket and its clock: datagrams go
// through the codec into the queues, the handler takes them out and runs the
// state machines, and what those send collects in an outbox. The daemon and
// the simulator both drive it.
package engine

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cube"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/gateway"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/service"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/trace"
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
	Disk   health.Disk
	Clock  func() time.Time
	// Now is the driver's time at the start.
	Now          time.Duration
	Observe      func(chord.Event)
	ObserveStore func(store.Event)
	Messages     cast.Options
	// Handlers returns nil for a service that the application does not have.
	Handlers func(name string) service.Handler
	// Closed is set if the driver lets in only sealed datagrams.
	Closed bool
	// Diskless keeps the node from holding copies of the store, because Disk would not keep them.
	Diskless bool
	// Volume identifies this very copy of the data directory, and is 0 for memory. It stays the same
	// through restarts, crashes and moves. A copy of the directory gets a new one, which is on the disk
	// before the engine starts. So the store needs no previous value: it saves Volume with its
	// incarnation, and renews the incarnation if the saved value differs.
	Volume uint64
	// CreateStore has the node create a store at the start, if its disk has none.
	CreateStore bool
	// FormerPeers are those that the peer file had at the start. The migration of a 0.1 store needs them.
	FormerPeers []wire.Addr
}

// Engine is one node. Post, Wake, Ready and QueueStats may be called from any
// goroutine; all else belongs to the handler.
type Engine struct {
	Env   machine.Env
	Paths *detour.Paths
	Relay *detour.Relay
	Chord *chord.Node
	RPC   *rpc.Endpoint
	Cast  *cast.Caster
	Store *store.Store
	Cube  *cube.Cube // nil if it is turned off
	Trace *trace.Tracer
	// Caller makes the application's calls, and Server runs them.
	Caller *service.Caller
	Server *service.Server
	// Gateway serves clients, and Client is this node as one.
	Gateway *gateway.Server
	Client  *gateway.Client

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

// New returns an engine whose node has yet to be created.
func New(o Options) *Engine {
	e := &Engine{queues: queues.New[event](queueClasses(o.Config)), queueSize: o.Config.QueueSize, outbox: o.Outbox}
	e.Env.SetSelf(o.Self)
	e.Env.Interfaces, e.Env.Rand, e.Env.Room = o.Outbox, o.Rand, o.Outbox.room()
	e.vetting = vetting{env: &e.Env, defaultPortOnly: o.Config.DefaultPortOnly, closed: o.Closed}
	if rate := o.Config.RateLimit; rate > 0 && !o.Closed {
		e.limiter = limiter{cost: time.Second / time.Duration(rate), salt: o.Rand.Uint64()}
	}
	e.Env.Closed, e.Env.Bulk = o.Closed, o.Bulk
	e.Env.Clock, e.Env.Now = o.Clock, o.Now
	e.Paths, e.Relay = detour.New(&e.Env, o.Outbox, o.Config.Timeouts.Probe), detour.NewRelay(&e.Env, o.Outbox)
	e.Chord = chord.New(&e.Env, o.Config, e.Paths)
	e.Env.Outbox, e.Paths.Ring = e.Paths, e.Chord
	e.RPC = rpc.New(&e.Env, e.Chord, o.Config)

	// The services. Each takes its own types of call, and the events that it needs.
	disk := health.New(&e.Env, o.Config, o.Disk)
	host := rpc.Host{Env: &e.Env, Config: o.Config, Chord: e.Chord, RPC: e.RPC, Disk: disk}
	e.Trace = trace.New(host, e.vetting.mayName)
	e.Cast = cast.New(host, o.Messages)
	e.Caller, e.Server = service.NewCaller(host), service.NewServer(host, o.Handlers)
	e.Store = store.New(host, store.Options{
		Disk: disk, Diskless: o.Diskless, Volume: o.Volume, FormerPeers: o.FormerPeers, Create: o.CreateStore,
		MayName: e.vetting.mayName, Observe: o.ObserveStore,
	})
	e.Cube = cube.New(host)
	e.Gateway = gateway.NewServer(host, e.Cast, e.vetting.mayName)
	e.Client = gateway.NewClient(host, e.Cast, e.vetting.mayName)

	e.Chord.Subscribe(o.Observe)
	return e
}

// Step handles some of the events that are due at now, and sends what they
// produce. It reports whether more are waiting.
func (e *Engine) Step(now time.Duration) (more bool) {
	e.Env.Now = now
	defer e.outbox.Flush()
	e.Env.RunDeferred()
	for {
		t := e.expired()
		if t == nil {
			break
		}
		e.queues.Push(int(Timer), event{timer: t})
	}
	for range stepEvents {
		ev, ok := e.queues.Pop()
		if !ok {
			return false
		}
		e.handle(ev)
		e.Env.RunDeferred()
	}
	return true
}

// expired leaves timers in the wheel while their queue is full, so none is lost.
func (e *Engine) expired() *machine.Timer {
	if at, ok := e.Env.Deadline(); !ok || at > e.Env.Now || e.queues.Full(int(Timer)) {
		return nil
	}
	return e.Env.Expired()
}

func (e *Engine) handle(ev event) {
	switch {
	case ev.message != nil:
		e.dispatch(ev.message)
		inbounds.Put(ev.message)
	case ev.timer != nil:
		ev.timer.Fire()
	case ev.call != nil:
		ev.call.Run()
	}
}

func (e *Engine) dispatch(in *inbound) {
	e.received.add(in.Type)
	// A reply on a detour can draw messages, as a request does.
	if (in.class != Reply || in.transit || !in.relay.IsZero()) && !e.withinRate(in) {
		return
	}
	m, state := &in.Message, e.Chord.State()
	switch {
	case in.refused:
		e.Chord.RefuseJoin(m, wire.NewAddr(in.source))
	case e.Chord.Shuns(m):
	case in.transit && state == chord.Member:
		e.Relay.Forward(m)
	case in.transit, state == chord.Client && (m.Type == wire.Ping || !in.relay.IsZero()):
		e.Env.Drops.Add(machine.NotMember)
	case e.Paths.Receive(m, in.relay) && !e.RPC.Handle(m):
		e.Chord.Handle(m)
	}
}

// Leave unlinks the node from its ring and then hands its records over, while the application moves
// its own state. It calls done when the node may stop, with an error if either is unfinished. Call it once.
func (e *Engine) Leave(done func(error)) {
	open, failure := 2, error(nil)
	ended := func(err error) {
		open, failure = open-1, errors.Join(failure, err)
		if open == 0 {
			done(failure)
		}
	}
	e.Chord.Leave(func() { e.Store.HandOver(ended) })
	e.Server.Drain(ended)
}

// Post queues a call, waiting for room.
func (e *Engine) Post(ctx context.Context, class Class, call Call) error {
	return e.queues.PushWait(ctx, int(class), event{call: call})
}

// Wake makes Ready signal.
func (e *Engine) Wake() {
	if !e.queues.Full(int(Control)) {
		e.queues.Push(int(Control), event{})
	}
}

// Ready signals that an event has been queued.
func (e *Engine) Ready() <-chan struct{} { return e.queues.Ready() }

// QueueStats returns the depth and the drops of one queue.
func (e *Engine) QueueStats(class Class) queues.Stats { return e.queues.Stats(int(class)) }

// Close refuses further events, and frees the callers that wait for room.
func (e *Engine) Close() { e.queues.Close() }
