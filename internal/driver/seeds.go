package driver

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// seeding is the seeds as last resolved. It belongs to the handler.
type seeding struct {
	list seeds.List
	// host is the node's last address other than as a client, whose own may be a NAT's.
	host netip.AddrPort
}

// SetSeeds replaces the seeds, whose names resolve in the background.
func (d *Driver) SetSeeds(names []string) error {
	if d.Life.Err() == nil {
		select {
		case d.newSeeds <- names:
			return nil
		case <-d.Life.Done():
		}
	}
	return ErrClosed
}

func (d *Driver) postSeeds(list seeds.List) {
	_ = d.Post(d.Life, handler.Control, handler.CallFunc(func() { // fails only as the node stops
		d.seeding.list = list
		d.applySeeds()
	}))
}

// applySeeds gives the ring what the seeds mean at the node's present address and state.
func (d *Driver) applySeeds() {
	s, c, self := &d.seeding, d.Handler.Chord, d.Handler.Env.Self
	if c.State() != chord.Client {
		s.host = self.Endpoint
	}
	addrs := s.list.Addrs(s.host, c.State() != chord.Member)
	if d.socket.Wildcard() && slices.Contains(addrs, self) {
		// A seed's name may have several addresses, at all of which it would hear itself.
		addrs = slices.DeleteFunc(addrs, func(a wire.Addr) bool {
			return a != self && a.Endpoint.Port() == d.socket.Port() && transport.HostHas(a.Endpoint.Addr())
		})
	}
	d.Report.join.unresolved = s.list.Failures()
	c.SetSeeds(addrs)
}
