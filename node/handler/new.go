package handler

import (
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/detour"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/queues"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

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

// New returns a handler with no services, whose node has yet to be created.
func New(o Options) *Handler {
	h := &Handler{
		Env: machine.Env{
			Interfaces: o.Outbox,
			Now:        o.Now,
			Clock:      o.Clock,
			Rand:       o.Rand,
			Room:       o.Outbox.room(),
			Closed:     o.Closed,
			Bulk:       o.Bulk,
		},
		services:  noServices{},
		queues:    queues.New[event](queueClasses(o.Config)),
		queueSize: o.Config.QueueSize,
		outbox:    o.Outbox,
	}
	env := &h.Env
	env.SetSelf(o.Self)
	h.vetting = vetting{env: env, defaultPortOnly: o.Config.DefaultPortOnly, closed: o.Closed}
	if rate := o.Config.RateLimit; rate > 0 && !o.Closed {
		h.limiter = limiter{cost: time.Second / time.Duration(rate), salt: o.Rand.Uint64()}
	}

	// All that the node sends goes through Paths, which takes a detour where a link is cut.
	h.Paths = detour.New(env, o.Outbox, o.Config.Timeouts.Probe)
	h.Relay = detour.NewRelay(env, o.Outbox)
	env.Outbox = h.Paths

	h.Chord = chord.New(env, o.Config, h.Paths)
	h.Reach = reach.New(env, o.Config, h.Chord)
	h.Chord.SetReach(h.Reach)

	// Paths finds its relays among the nodes that the ring knows.
	h.Paths.Ring = h.Chord
	h.Paths.RelaysFor = detour.NewChooser(env, h.Chord, h.Reach.HeardOf).RelaysFor
	return h
}
