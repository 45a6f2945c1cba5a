package sim

import (
	"cmp"
	"fmt"
	"time"
)

// attachClients starts the clients, behind every kind of NAT that keeps a host out of the ring.
func (r *run) attachClients() error {
	r.tally.Clients = r.Clients
	for i := range r.Clients {
		h := r.net.NewHost()
		h.NAT = AddressRestricted + NAT(i%3)
		r.clients = append(r.clients, h)
		r.net.After(r.randomTime(r.JoinWithin), func() { h.Start(r.seedFor(h)) })
	}
	if r.Clients == 0 {
		return nil
	}
	r.net.Stopped = r.timeRehoming
	return cmp.Or(r.pass(r.JoinWithin), r.await(r.net.CheckClients))
}

// timeRehoming follows the clients of a member that has just stopped, until each has another.
func (r *run) timeRehoming(member *Host) {
	stoppedAt := r.net.now
	for _, h := range r.clients {
		if h.Handler.Chord.Home() != member.Addr {
			continue
		}
		var watch func()
		watch = func() {
			if home := r.net.byID[h.Handler.Chord.Home().ID]; home == nil || home.Handler == nil {
				r.net.After(100*time.Millisecond, watch)
			} else {
				r.tally.rehomings = append(r.tally.rehomings, r.net.now-stoppedAt)
			}
		}
		watch()
	}
}

// CheckClients returns an error unless each running host that must be a client is served by a member.
func (n *Network) CheckClients() error {
	for _, h := range n.hosts {
		switch {
		case h.Handler == nil || !h.MustBeClient():
		case !n.owners.Has(h.Handler.Chord.Home()):
			return fmt.Errorf("client %s has no live member", h.Addr)
		case h.Handler.Env.Self.Endpoint.Addr() != h.Addr.Endpoint.Addr():
			return fmt.Errorf("client %s is known to its member by an old address", h.Addr)
		}
	}
	return nil
}
