package simnet

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const never = time.Duration(math.MaxInt64)

// Host is an address at which a node may run, crash and run again.
type Host struct {
	Addr wire.Addr
	// Config is read at each start.
	Config config.Config
	// RingOnly makes the host speak only types 1 to 7, as another implementation may.
	RingOnly bool
	// NAT is the router in front of the host, whose public address Addr then is.
	NAT NAT
	// Skew is how far the host's clock is ahead.
	Skew time.Duration
	// Uplink, if set, takes the place of the network's.
	Uplink int64
	// SentBytes counts all that the host has put on its uplink.
	SentBytes int64
	// LeaveErr is how the last Leave has ended.
	LeaveErr error
	// Handler is nil while the host is down.
	Handler *handler.Handler
	// Services is what the host runs on the ring, or nil. It lasts through crashes.
	Services Services
	// Tamperer, if set, changes what the host sends.
	Tamperer Tamperer
	// Observe, if set, sees the node's events.
	Observe func(chord.Event)

	net    *Network
	bulk   *bulk
	site   Site
	router router
	// wakeAt is when the host's next alarm is set for.
	wakeAt      time.Duration
	pausedUntil time.Duration
	// uplinkFreeAt is when all that the host has sent will have left it.
	uplinkFreeAt time.Duration
	// leaving is the last run that was told to leave.
	leaving *handler.Handler
	hasLeft bool
}

// Services is what a host runs on the ring.
type Services interface {
	// Start is called at each start of the host, before its node is created.
	Start(h *handler.Handler, cfg *config.Config)
	// Stop is called when the host goes down.
	Stop()
}

// A Tamperer changes what a dishonest host sends.
type Tamperer interface {
	// Datagram returns what is sent in place of a datagram.
	Datagram(honest []byte) []byte
	// Blob returns what is served in place of a blob, or nil for nothing.
	Blob(honest []byte) []byte
}

// Start runs a fresh node on a host that is down.
func (h *Host) Start(seeds ...*Host) {
	n := h.net
	cfg := h.Config
	for _, seed := range seeds {
		cfg.Seeds = append(cfg.Seeds, seed.Addr.String())
	}
	self := wire.NewAddr(h.local())
	if h.NAT == NoNAT {
		self = h.Addr // its id may be a chosen one
		cfg.IP = h.Addr.Endpoint.Addr()
	}
	h.wakeAt = never
	h.pausedUntil = 0
	h.bulk = &bulk{host: h}
	h.hasLeft = false
	h.Handler = handler.New(handler.Options{
		Self:   self,
		Config: &cfg,
		Rand:   rand.New(rand.NewPCG(n.Rand.Uint64(), 0)),
		Clock:  h.clock,
		Now:    n.now,
		Outbox: n.outbox,
		Bulk:   h.bulk,
		Closed: n.Closed,
	})
	if h.Services != nil {
		h.Services.Start(h.Handler, &cfg)
	}
	h.Handler.Chord.Subscribe(h.observe)
	if !h.MustBeClient() {
		n.expected.Add(h.Addr)
	}
	h.SetSeeds(seeds...)
	h.Do(h.Handler.Chord.Create)
}

// SetSeeds replaces the seeds of the node, if it is running.
func (h *Host) SetSeeds(seeds ...*Host) {
	var addrs []wire.Addr
	for _, seed := range seeds {
		addrs = append(addrs, seed.Addr)
	}
	if h.Handler != nil {
		h.Do(func() { h.Handler.Chord.SetSeeds(addrs) })
	}
}

// Crash stops the node without a word. Datagrams that it has sent still arrive.
func (h *Host) Crash() {
	h.Handler = nil
	if h.Services != nil {
		h.Services.Stop()
	}
	h.bulk.crash()
	h.net.depart(h)
	h.net.abandonLookups(h)
	if h.net.Stopped != nil {
		h.net.Stopped(h)
	}
}

// Leave takes the node out of the ring gracefully, and then stops it.
func (h *Host) Leave() {
	run := h.Handler
	h.leaving = run
	h.net.depart(h)
	h.Do(func() {
		run.Leave(func(err error) {
			h.LeaveErr = err
			h.hasLeft = err == nil
			h.net.After(0, func() {
				if h.Handler == run {
					h.Crash()
				}
			})
		})
	})
}

// Pause freezes the node for d. Datagrams wait for it, as in a socket's buffer.
func (h *Host) Pause(d time.Duration) {
	h.pausedUntil = max(h.pausedUntil, h.net.now+d)
	h.net.After(d, h.step)
}

// Paused reports whether the host is frozen.
func (h *Host) Paused() bool { return h.net.now < h.pausedUntil }

// Do runs f on the node's handler: now, unless the host is paused. It must not
// be called from a handler.
func (h *Host) Do(f func()) {
	if err := h.Handler.Post(context.Background(), handler.Control, handler.CallFunc(f)); err != nil {
		panic(err) // the simulator never closes a handler
	}
	h.step()
}

// Member reports whether the host is running and says that it is in a ring.
func (h *Host) Member() bool { return h.Handler != nil && h.Handler.Chord.State() == chord.Member }

// Leaving reports whether the running node has been told to leave.
func (h *Host) Leaving() bool { return h.Handler != nil && h.Handler == h.leaving }

// HasLeft reports whether the last run of the host has ended in a leave that succeeded.
func (h *Host) HasLeft() bool { return h.hasLeft }

// Served reports whether the host is running as a client that has a home.
func (h *Host) Served() bool { return h.Handler != nil && !h.Handler.Chord.Home().IsZero() }

// step runs the handler until its queues are empty, and sets an alarm for its next timer.
func (h *Host) step() {
	n := h.net
	if h.Handler == nil || h.Paused() {
		return
	}
	n.running = h
	for more := true; more; {
		more = h.Handler.Step(n.now)
	}
	at, hasTimer := h.Handler.Env.Deadline()
	sleptThroughAlarm := h.wakeAt < n.now // it was paused
	needsAlarm := at < h.wakeAt || sleptThroughAlarm
	if hasTimer && needsAlarm {
		h.wakeAt = max(at, n.now)
		n.agenda.push(event{at: h.wakeAt, Packet: Packet{To: h}})
	}
}

func (h *Host) observe(e chord.Event) {
	if e.Kind == chord.StateChanged && h.Member() {
		if h.MustBeClient() {
			h.net.ClientsAsMembers++
		}
		h.net.arrive(h)
	}
	if h.Observe != nil {
		h.Observe(e)
	}
}

// epoch is the date at which every simulation starts.
var epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

func (h *Host) clock() time.Time { return epoch.Add(h.net.now + h.Skew) }
