package sim

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"math"
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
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
	// Diskless makes the host hold no copies of the store. It is read at each start.
	Diskless bool
	// NAT is the router in front of the host, whose public address Addr then is.
	NAT NAT
	// Skew is how far the host's clock is ahead.
	Skew time.Duration
	// Disk keeps what was synced across a crash. Replace it to lose that.
	Disk *table.Memory
	// Volume names the copy of the disk, as far as the host can tell. FormerPeers stands for its peer file. Both are read at each start.
	Volume      uint64
	FormerPeers []wire.Addr
	// DiskFault is what ails the disk.
	DiskFault DiskFault
	// RunJob, if set, runs each piece of work on the disk, and so may watch it or spoil it.
	RunJob func(work func(table.KV) error, kv table.KV) error
	// Peeks counts the work on the disk that need not have waited for a sync, and StagedBytes the values written ahead.
	Peeks, StagedBytes int
	// Uplink, if set, takes the place of the network's.
	Uplink int64
	// SentBytes counts all that the host has put on its uplink.
	SentBytes int64
	// LeaveErr is how the last Leave has ended.
	LeaveErr error
	// Handler is nil while the host is down.
	Handler  *handler.Handler
	Services *services.Set
	// Observe, if set, sees the node's events.
	Observe func(chord.Event)
	// ObserveStore, if set, sees those of its store.
	ObserveStore func(store.Event)
	// Deliver, if set, takes the application's messages.
	Deliver func(cast.Delivery)
	// Listens has the node tell senders that a subscriber has taken their messages.
	Listens bool
	// Handlers serve the application's calls, by the service's name.
	Handlers map[string]calls.Handler

	net          *Network
	firstAddr    wire.Addr
	bulk         *bulk
	disk         *disk
	site         Site
	wakeAt       time.Duration
	pausedUntil  time.Duration
	leaving      *handler.Handler
	hasLeft      bool
	router       router
	sabotage     Sabotage
	uplinkFreeAt time.Duration
}

// Start runs a fresh node on a host that is down.
func (h *Host) Start(seeds ...*Host) {
	n, cfg := h.net, h.Config
	for _, seed := range seeds {
		cfg.Seeds = append(cfg.Seeds, seed.Addr.String())
	}
	self := wire.NewAddr(h.local())
	if h.NAT == NoNAT {
		self, cfg.IP = h.Addr, h.Addr.Endpoint.Addr() // its id may be a chosen one
	}
	h.wakeAt, h.pausedUntil, h.bulk = never, 0, &bulk{host: h}
	h.disk = &disk{host: h}
	h.hasLeft = false
	h.Handler = handler.New(handler.Options{
		Self: self, Config: &cfg, Rand: rand.New(rand.NewPCG(n.Rand.Uint64(), 0)),
		Clock: h.clock, Now: n.now, Outbox: n.outbox, Bulk: h.bulk, Closed: n.Closed,
	})
	h.Services = services.Start(h.Handler, services.Options{
		Config: &cfg, Disk: h.disk, Diskless: h.Diskless, Volume: h.Volume, FormerPeers: h.FormerPeers, ObserveStore: h.observeStore,
		Messages:    cast.Options{Deliver: h.deliver, SigningKey: h.SigningKey()},
		CallHandler: func(name string) calls.Handler { return h.Handlers[name] },
	})
	h.Handler.Chord.Subscribe(h.observe)
	if !h.MustBeClient() {
		n.up.Add(h.Addr)
	}
	h.SetSeeds(seeds...)
	h.Do(h.Handler.Chord.Create)
}

// SigningKey returns the host's. It follows from the host's first address, and so outlasts Renumber.
func (h *Host) SigningKey() ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(h.firstAddr.String()))
	return ed25519.NewKeyFromSeed(seed[:])
}

// PublicKey returns the signer of the host's messages.
func (h *Host) PublicKey() config.PublicKey {
	return config.PublicKey(h.SigningKey()[ed25519.SeedSize:])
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
	h.Handler, h.Services, h.disk = nil, nil, nil
	h.bulk.crash()
	h.net.depart(h)
	h.net.abandonLookups(h)
	if h.net.Stopped != nil {
		h.net.Stopped(h)
	}
}

// Leave takes the node out of the ring gracefully, and then stops it.
func (h *Host) Leave() {
	e := h.Handler
	h.leaving = e
	h.net.depart(h)
	h.Do(func() {
		e.Leave(func(err error) {
			h.LeaveErr = err
			h.hasLeft = err == nil
			h.net.After(0, func() {
				if h.Handler == e {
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
		panic(err) // the simulator never closes an engine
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

func (h *Host) step() {
	n := h.net
	if h.Handler == nil || h.Paused() {
		return
	}
	n.running = h
	for more := true; more; {
		more = h.Handler.Step(n.now)
	}
	if at, ok := h.Handler.Env.Deadline(); ok && (at < h.wakeAt || h.wakeAt < n.now) {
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

func (h *Host) observeStore(e store.Event) {
	if h.ObserveStore != nil {
		h.ObserveStore(e)
	}
}

func (h *Host) deliver(d cast.Delivery) bool {
	if h.Deliver != nil {
		h.Deliver(d)
	}
	return h.Listens
}

// epoch is the date at which every simulation starts.
var epoch = time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

func (h *Host) clock() time.Time { return epoch.Add(h.net.now + h.Skew) }
