// Package founding gives a store its id and its first views: once, when it is created or when one of
// release 0.1 or 0.2 is migrated. Both begin with a census of the whole ring, which also shows the one node that may do it.
package founding

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An intent is why a node asks for a store to be founded.
type intent uint64

const (
	// migrate founds one only from an earlier release's, and only once all its nodes are there.
	migrate intent = iota
	// create also founds an empty one, if the ring has no other.
	create
	// acceptLoss migrates without the nodes that are missing.
	acceptLoss
)

// A Creation is the result of Init.
type Creation struct {
	ID wire.StoreID
	// New is false if the ring had a store already.
	New bool
}

// Founding is one node's part in it.
type Founding struct {
	// Founded is called once this node has a new store on its disk.
	Founded func(wire.StoreID)

	host      *shared.Host
	ledger    *ledger.Ledger
	placement *placement.Placement
	// busy is set while the node takes a census for a founding, or saves one.
	busy      bool
	migration migration
}

// New returns a node's part.
func New(host *shared.Host, l *ledger.Ledger, p *placement.Placement) *Founding {
	f := &Founding{Founded: func(wire.StoreID) {}, host: host, ledger: l, placement: p}
	f.migration.task = host.Env.NewTask(host.Config.Timeouts.Update/4, host.Config.Timeouts.UpdateMax, f.askForMigration)
	return f
}

// Init creates a store, unless the ring has one. It ends once the store serves calls, or has long failed to.
func (f *Founding) Init(done func(Creation, error)) { f.insist(create, done) }

// insist tries again while the ring is changing, or another founding is under way.
func (f *Founding) insist(want intent, done func(Creation, error)) {
	h := f.host
	retry := &rpc.Retry{Deadline: h.Env.Now + h.Config.Timeouts.Lookup}
	var attempt func()
	attempt = func() {
		f.found(want, true, func(c Creation, err error) {
			if errors.Is(err, rpc.NoQuorum) || !h.Calls.Endpoint.Again(retry, err, attempt) {
				done(c, err)
			}
		})
	}
	attempt()
}

// found has the ring's founder do it, if that is another node and this one may pass the request on.
func (f *Founding) found(want intent, mayPassOn bool, done func(Creation, error)) {
	h := f.host
	switch {
	case h.HasStore():
		done(Creation{ID: h.Chord.Store()}, nil)
		return
	case !h.Chord.Ready():
		done(Creation{}, chord.ErrNotMember)
		return
	case f.busy:
		done(Creation{}, rpc.Busy)
		return
	}
	f.busy = true
	f.takeStock(func(s *stock, err error) {
		f.busy = false
		var founder wire.Addr
		if err == nil {
			founder, err = s.founder(want)
		}
		switch {
		case h.HasStore(): // the census has met one
			done(Creation{ID: h.Chord.Store()}, nil)
		case err != nil:
			done(Creation{}, err)
		case founder == h.Env.Self:
			f.foundFrom(s, done)
		case mayPassOn:
			f.ask(founder, want, false, done)
		default:
			done(Creation{}, rpc.NotOwner)
		}
	})
}

func (f *Founding) foundFrom(s *stock, done func(Creation, error)) {
	f.begin(s.firstViews(f.ledger.Self()), s.migrating(), func(id wire.StoreID) {
		// Each request carries the id, so a second census gives it to every member.
		f.placement.Census(ring.ID{}, placement.Everyone, nil, func(placement.Tally, error) {
			f.awaitService(f.host.Env.Now+f.host.Config.Timeouts.Lookup, func() { done(Creation{ID: id, New: true}, nil) })
		})
	})
}

// CreateAlone creates a store at the start of a node that has none, and asks no other node.
func (f *Founding) CreateAlone() {
	f.begin([]view.Arc{{Value: view.First(0, f.ledger.Self(), nil)}}, false, func(wire.StoreID) {})
}

// begin tells no node the id until the first views are on the disk with it. A crash would otherwise leave an id with no view.
func (f *Founding) begin(first []view.Arc, migrated bool, done func(wire.StoreID)) {
	h := f.host
	id := wire.NewStoreID(h.Env.Rand.Uint64(), migrated)
	f.busy = true
	f.ledger.SetStore(id)
	for _, arc := range first {
		f.ledger.Learn(arc.Keys, arc.Value)
	}
	kind := shared.Created
	if migrated {
		kind = shared.Migrated
	}
	f.ledger.SaveUntilDone(func() {
		f.busy = false
		f.Founded(id)
		h.Observe(shared.Event{Kind: kind})
		done(id)
	})
}

// awaitService waits until every range has its own holders, so that the store no longer depends on this one node.
func (f *Founding) awaitService(deadline time.Duration, done func()) {
	h := f.host
	forming := slices.ContainsFunc(f.ledger.Held(), func(arc view.Arc) bool { return arc.Value.Forming() })
	if !forming || h.Env.Now >= deadline {
		done()
		return
	}
	h.Env.After(&machine.Timer{Do: func() { f.awaitService(deadline, done) }}, h.Config.Timeouts.Update/32)
}

func (f *Founding) ask(node wire.Addr, want intent, mayPassOn bool, done func(Creation, error)) {
	h := f.host
	args := h.Calls.Args(shared.OpFound)
	args.Uint(uint64(want))
	args.Bool(mayPassOn)
	var c Creation
	read := func(args, _ *pack.Reader) {
		c = Creation{ID: wire.StoreID(args.Uint()), New: args.Bool()}
		if !c.ID.Exists() {
			args.Fail(rpc.Malformed)
		}
	}
	h.Calls.CallWithin(shared.TransferLimit, node, args, rpc.Payload{}, shared.Reading(read, func(err error) {
		if err == nil {
			h.Meet(c.ID)
		}
		done(c, err)
	}))
}

// ServeFound founds a store, or says why not.
func (f *Founding) ServeFound(r *rpc.Request, args *pack.Reader) {
	want := intent(args.Uint())
	mayPassOn := args.Bool()
	if want > acceptLoss {
		args.Fail(rpc.Malformed)
	}
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		r.Ack()
		f.found(want, mayPassOn, func(c Creation, err error) {
			if err != nil {
				shared.Refuse(r, err)
				return
			}
			var w pack.Writer
			w.Uint(uint64(c.ID))
			w.Bool(c.New)
			r.Reply(w.Bytes(), rpc.Payload{})
		})
	})
}
