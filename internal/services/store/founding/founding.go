// Package founding gives a store its id and its first views. That happens once: when the store is created,
// or when one of release 0.1 or 0.2 is migrated. Both begin with an inventory of the whole ring,
// which also shows the one node that may do it, the founder.
//
//   - founding.go passes the request to the founder, and founds the store there. Start with Init.
//   - inventory.go asks every storage node what it has, and works out the founder and the first views.
//   - migration.go has a node with old data ask for a migration, and complete.go decides whether that may go ahead.
package founding

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An intent is why a node asks for a store to be founded.
type intent uint64

const (
	// migrate founds a store only from an earlier release's, and only once all the nodes of that are there.
	migrate intent = iota
	// create founds an empty store if no node has an earlier release's. If one has, it is the same as migrate.
	create
	// acceptLoss migrates without the nodes that are missing.
	acceptLoss
)

// Whether a node that is asked to found the store may pass the request on to the founder.
// One that has been passed on may not be again, so it cannot go round in circles.
const (
	mayPassOn    = true
	mayNotPassOn = false
)

// A Creation is the result of Init.
type Creation struct {
	ID wire.StoreID
	// New is false if the ring had a store already.
	New bool
}

// Founding is one node's part in creating or migrating the store.
type Founding struct {
	// Founded is called once this node has a new store on its disk.
	Founded func(wire.StoreID)

	host      *shared.Host
	ledger    *ledger.Ledger
	placement *placement.Placement
	// busy is set while the node takes an inventory for a founding, or saves a new store. It refuses others meanwhile.
	busy      bool
	migration migration
}

// New returns a node's Founding.
func New(host *shared.Host, l *ledger.Ledger, p *placement.Placement) *Founding {
	f := &Founding{Founded: func(wire.StoreID) {}, host: host, ledger: l, placement: p}
	f.migration.task = host.Env.NewTask(host.ShortPause(), host.Config.Timeouts.UpdateMax, f.askForMigration)
	return f
}

// Init creates a store, or migrates an earlier release's, unless the ring has one. For a new store it then
// waits until that serves calls. It succeeds all the same if timeouts.lookup passes first.
func (f *Founding) Init(done func(Creation, error)) { f.foundWithRetries(create, done) }

// foundWithRetries repeats tryToFound, for up to timeouts.lookup, after errors that may pass in a moment.
// Such an error comes, say, while the ring is changing or another founding is under way.
func (f *Founding) foundWithRetries(want intent, done func(Creation, error)) {
	host := f.host
	retry := &rpc.Retry{Deadline: host.Env.Now + host.Config.Timeouts.Lookup}
	var attempt func()
	attempt = func() {
		f.tryToFound(want, mayPassOn, func(c Creation, err error) {
			if errors.Is(err, rpc.NoQuorum) { // a migration waits for missing nodes, and a moment will not bring them
				done(c, err)
				return
			}
			if retrying := host.Calls.Endpoint.Again(retry, err, attempt); !retrying {
				done(c, err)
			}
		})
	}
	attempt()
}

// tryToFound makes one attempt to have the store founded, unless the ring has one. It takes an inventory to learn
// who the founder is. If that is this node, it founds the store. If not, it passes the request on, if it may.
func (f *Founding) tryToFound(want intent, passOn bool, done func(Creation, error)) {
	host := f.host
	switch {
	case host.HasStore():
		done(Creation{ID: host.Chord.Store()}, nil)
		return
	case !host.Chord.Ready():
		done(Creation{}, chord.ErrNotMember)
		return
	case f.busy:
		done(Creation{}, rpc.Busy)
		return
	}
	f.busy = true
	f.takeInventory(func(inv *inventory, err error) {
		f.busy = false
		var founder wire.Addr
		if err == nil {
			founder, err = inv.founder(want)
		}
		switch {
		case host.HasStore(): // the inventory has met a node with a store, and this one has adopted it
			done(Creation{ID: host.Chord.Store()}, nil)
		case err != nil:
			done(Creation{}, err)
		case founder == host.Env.Self:
			f.foundHere(inv, done)
		case passOn:
			f.askToFound(founder, want, mayNotPassOn, done)
		default:
			done(Creation{}, rpc.NotOwner)
		}
	})
}

// foundHere founds the store on this node, from an inventory. It then tells the members that it
// can reach, and waits up to timeouts.lookup for the store to serve.
func (f *Founding) foundHere(inv *inventory, done func(Creation, error)) {
	f.saveNewStore(inv.firstViews(f.ledger.Self()), inv.hasOldData(), func(id wire.StoreID) {
		// Each call now carries the id, so a second census gives it to every member. Its result does not matter.
		f.placement.Census(ring.ID{}, placement.Everyone, nil, func(placement.Tally, error) {
			deadline := f.host.Env.Now + f.host.Config.Timeouts.Lookup
			f.awaitFormed(deadline, func() { done(Creation{ID: id, New: true}, nil) })
		})
	})
}

// CreateAlone creates a store at the start of a node that has none, and asks no other node.
func (f *Founding) CreateAlone() {
	const migrated = false
	wholeRing := view.Arc{Keys: ring.Range{}, Value: view.First(0, f.ledger.Self(), nil)}
	f.saveNewStore([]view.Arc{wholeRing}, migrated, func(wire.StoreID) {})
}

// saveNewStore draws the store's id, and saves it together with the first views. Only then
// does it let the ring know the id. A crash could otherwise leave an id with no view.
func (f *Founding) saveNewStore(first []view.Arc, migrated bool, done func(wire.StoreID)) {
	host := f.host
	id := wire.NewStoreID(host.Env.Rand.Uint64(), migrated)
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
		host.Observe(shared.Event{Kind: kind})
		done(id)
	})
}

// awaitFormed calls done once no view that this node holds is forming any more, or at the deadline.
// A view is forming, and serves no call, until its records have been gathered from its sources.
func (f *Founding) awaitFormed(deadline time.Duration, done func()) {
	const checksPerUpdatePeriod = 32 // an operator is waiting, and a check costs no message
	host := f.host
	forming := slices.ContainsFunc(f.ledger.Held(), func(arc view.Arc) bool { return arc.Value.Forming() })
	if !forming || host.Env.Now >= deadline {
		done()
		return
	}
	checkAgain := &machine.Timer{Do: func() { f.awaitFormed(deadline, done) }}
	host.Env.After(checkAgain, host.Config.Timeouts.Update/checksPerUpdatePeriod)
}

// askToFound asks another node to found the store. If that succeeds, this node adopts the store.
func (f *Founding) askToFound(node wire.Addr, want intent, passOn bool, done func(Creation, error)) {
	host := f.host
	args := host.Calls.Args(shared.OpFound)
	args.Uint(uint64(want))
	args.Bool(passOn)
	var c Creation
	read := func(args, _ *pack.Reader) {
		c = Creation{ID: wire.StoreID(args.Uint()), New: args.Bool()}
		if !c.ID.Exists() {
			args.Fail(rpc.Malformed)
		}
	}
	host.Calls.CallWithin(shared.TransferLimit, node, args, rpc.Payload{}, shared.Reading(read, func(err error) {
		if err == nil {
			host.Meet(c.ID)
		}
		done(c, err)
	}))
}

// ServeFound founds a store, or says why not.
func (f *Founding) ServeFound(r *rpc.Request, args *pack.Reader) {
	want := intent(args.Uint())
	passOn := args.Bool()
	if want > acceptLoss { // the last intent that there is
		args.Fail(rpc.Malformed)
	}
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		r.Ack()
		f.tryToFound(want, passOn, func(c Creation, err error) {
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
