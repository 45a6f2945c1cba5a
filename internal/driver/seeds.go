package driver

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// seeding is the seeds as last resolved. It belongs to the handler.
type seeding struct {
	list seeds.List
	// host is the node's address on this host. It stays as it is while the node is a client,
	// since a client's address may be a NAT's.
	host netip.AddrPort
}

// SetSeeds replaces the seeds, whose names resolve in the background.
func (d *Driver) SetSeeds(names []string) error {
	if d.Life.Err() != nil {
		return ErrClosed
	}
	select {
	case d.newSeeds <- names:
		return nil
	case <-d.Life.Done():
		return ErrClosed
	}
}

// postSeeds hands the handler a newly resolved list.
func (d *Driver) postSeeds(list seeds.List) {
	d.postControl(func() {
		d.seeding.list = list
		d.applySeeds()
	})
}

// applySeeds gives the ring what the seeds mean at the node's present address and state.
func (d *Driver) applySeeds() {
	self := d.Handler.Env.Self
	state := d.Handler.Chord.State()
	if state != chord.Client {
		d.seeding.host = self.Endpoint
	}
	searching := state != chord.Member
	addrs := d.seeding.list.Addrs(d.seeding.host, searching)
	if d.socket.Wildcard() && slices.Contains(addrs, self) {
		// This node is one of its own seeds. That seed's name may have other addresses
		// on this host, at which the node would only hear itself.
		addrs = slices.DeleteFunc(addrs, func(a wire.Addr) bool { return a != self && d.isOwnSocket(a) })
	}
	d.Report.join.unresolved = d.seeding.list.Failures()
	d.Handler.Chord.SetSeeds(addrs)
}

// isOwnSocket reports whether a datagram to a would arrive at our socket, given that this is a wildcard.
func (d *Driver) isOwnSocket(a wire.Addr) bool {
	return a.Endpoint.Port() == d.socket.Port() && transport.HostHas(a.Endpoint.Addr())
}
