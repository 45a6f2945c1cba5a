package driver

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// maxReportedLoss caps a count of lost broadcasts, so that it fits an int. The count
// comes from the member that serves this client (its home), which may give any number.
const maxReportedLoss = 1 << 24

// watchEvents has the driver log what the ring and the services report, and act on it.
// All that it subscribes runs on the handler.
func (d *Driver) watchEvents(o Options) {
	d.Report = Reporter{
		log:      d.log,
		handler:  d.Handler,
		services: d.Services,
		socket:   d.socket,
		store:    newStoreLog(d.log),
	}
	d.Handler.Chord.Subscribe(func(e chord.Event) { d.observeRing(e, o.RangeChanged) })
	d.renewSessionWhenIgnored()
	d.Services.Client.OnLoss = func(count uint64) {
		d.Report.lostBroadcasts()
		o.BroadcastsLost(int(min(count, maxReportedLoss)))
	}
}

// observeRing logs an event of the ring, and acts on it. An observer must not change
// the ring's tables, so applySeeds is deferred until the ring is done with the event.
func (d *Driver) observeRing(e chord.Event, rangeChanged func(Place)) {
	d.peers.markStale() // any event may mean that other peers are worth saving
	d.Report.observe(e)
	switch e.Kind {
	case chord.StateChanged:
		d.membership.set(d.Handler.Chord.Ready())
		d.Handler.Env.Defer(d.applySeeds)
	case chord.HomeChanged:
		d.membership.set(d.Handler.Chord.Ready())
	case chord.AddressChanged:
		const configured = false // the ring has found this IP, so one that the operator named prevails
		d.socket.SendFrom(e.Peer.Endpoint.Addr(), configured)
		d.Handler.Env.Defer(d.applySeeds)
	case chord.RangeChanged:
		place := d.currentPlace()
		d.places.Publish(place)
		rangeChanged(place)
	}
}

// observeStore logs the store's events, and acts on the two that concern the data directory.
func (d *Driver) observeStore(e store.Event) {
	d.Report.observeStore(e)
	switch e.Kind {
	case store.Identified:
		d.storeIdentified()
	case store.Cloned:
		d.renewClonedKey()
	}
}
