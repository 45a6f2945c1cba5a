package sim

import (
	"cmp"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// attachClients starts the clients, behind every kind of NAT that keeps a host out of the ring.
func (r *run) attachClients() error {
	kinds := [...]simnet.NAT{simnet.AddressRestricted, simnet.PortRestricted, simnet.Symmetric}
	r.tally.Clients = r.Clients
	for i := range r.Clients {
		h := r.net.NewHost()
		h.NAT = kinds[i%len(kinds)]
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
func (r *run) timeRehoming(member *simnet.Host) {
	const pollPeriod = 100 * time.Millisecond
	stoppedAt := r.net.Now()
	for _, h := range r.clients {
		if h.Handler.Chord.Home() != member.Addr {
			continue
		}
		var watch func()
		watch = func() {
			if home := r.net.Host(h.Handler.Chord.Home().ID); home == nil || home.Handler == nil {
				r.net.After(pollPeriod, watch)
			} else {
				r.tally.rehomings = append(r.tally.rehomings, r.net.Now()-stoppedAt)
			}
		}
		watch()
	}
}

// CheckClients returns an error unless each running host that must be a client is served by a member.
func (n *Network) CheckClients() error {
	for _, h := range n.Hosts() {
		if h.Handler == nil || !h.MustBeClient() {
			continue
		}
		switch {
		case !n.Owners().Has(h.Handler.Chord.Home()):
			return fmt.Errorf("client %s has no live member", h.Addr)
		case h.Handler.Env.Self.Endpoint.Addr() != h.Addr.Endpoint.Addr():
			return fmt.Errorf("client %s is known to its member by an old address", h.Addr)
		}
	}
	return nil
}
