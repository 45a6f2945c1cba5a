package driver

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/network/address"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// A reason to stay out of the ring is logged when it changes, but at most
	// this often, and repeated this rarely while it does not.
	problemLogGap    = 5 * time.Second
	problemLogRepeat = 5 * time.Minute
	// maxNamed bounds the addresses that one sentence lists.
	maxNamed = 8
)

// joinReport turns failed joins into one sentence for the log and the status.
type joinReport struct {
	// unresolved has a sentence for each seed whose name does not resolve.
	unresolved []string
	// text explains the last round that failed. Problem returns it.
	text string
	// logged is the last problem that was logged. It is cleared when the node's state changes, or
	// a member begins to serve this client. So addressChanged reads it as "joins are failing".
	logged   string
	loggedAt time.Duration
}

// dueForLog reports whether it is time to log a problem.
func (j *joinReport) dueForLog(problem string, now time.Duration) bool {
	switch {
	case problem == "":
		return false
	case j.logged == "":
		return true
	case problem != j.logged:
		return now-j.loggedAt >= problemLogGap
	default:
		return now-j.loggedAt >= problemLogRepeat
	}
}

// Problem says why the node is not in a ring, or is cut off from it. It returns "" if all
// is well, or no reason is known yet. It makes system calls, to look for the node's IP.
func (r *Reporter) Problem() string {
	if ip, gone := r.socket.CheckAddress(); gone {
		return addressGone(ip)
	}
	c := r.handler.Chord
	lacksHome := c.State() == chord.Client && !c.Ready()
	if lacksHome && r.join.text == "" {
		return "this node is a client, and is looking for a member to serve it"
	}
	return r.join.text
}

// joinFailed works out why a round of joining has failed, and logs that if it is due.
func (r *Reporter) joinFailed() {
	c := r.handler.Chord
	env := &r.handler.Env
	round := failure{
		Problem:    c.Problem(),
		bar:        r.handler.Reach.Bar(),
		self:       env.Self,
		store:      c.Store(),
		closed:     env.Closed,
		client:     c.State() == chord.Client,
		seeds:      c.Seeds(),
		unresolved: r.join.unresolved,
		older:      r.older.recent(time.Now()),
		refusal:    r.socket.LastRefusal,
	}
	r.join.text = round.explain()

	if problem := r.Problem(); r.join.dueForLog(problem, env.Now) {
		r.join.logged = problem
		r.join.loggedAt = env.Now
		r.log.Warn("cannot join yet; still trying", "reason", problem)
	}
}

func addressGone(ip netip.Addr) string {
	return fmt.Sprintf("this host no longer has the address %s: restore it, or restart the node at another", ip)
}

// barReasons says why a node cannot be a member. A client that nothing bars is one by its config.
var barReasons = [...]string{
	reach.NotBarred:   "role is client",
	reach.Unreachable: "members cannot reach this node unless it writes to them first, as behind a NAT or a firewall",
	reach.OtherScope:  "the network is open, and this node's address is more or less private than the ring's",
	reach.Disputed:    "members do not agree on this node's address",
}

// remedies says what would make a barred node a member.
var remedies = [len(barReasons)]string{
	reach.Unreachable: "forward or open its UDP port to all",
	reach.OtherScope:  "give it an address like theirs, or close the network (key_file)",
	reach.Disputed:    "forward its UDP port from one fixed address",
}

// A failure is all that is known of a round that found no ring or, for a client, no member to serve it.
type failure struct {
	chord.Problem
	bar   reach.Bar // the outcome of the last test of reachability, which explains Barred
	self  wire.Addr
	store wire.StoreID
	// closed is set in a closed network, and client if this node is a client.
	closed, client bool
	seeds          []wire.Addr
	// unresolved has a sentence for each seed whose name does not resolve.
	unresolved []string
	// older is the nodes of an older release that were met lately.
	older []netip.AddrPort
	// refusal reports whether this host refused to send the last datagram to a peer, and why.
	refusal func(netip.AddrPort) (transport.Cause, bool)
}

// explain joins all the reasons into one text, which is empty if none is known.
func (f failure) explain() string {
	reasons := slices.Concat(f.answers(), f.silences(), f.unresolved)
	if f.client && len(reasons) > 0 {
		return "this node is a client, and no member serves it: " + strings.Join(reasons, "; ")
	}
	return strings.Join(reasons, "; ")
}

// answers explains the refusals and other replies that have come from other nodes.
func (f failure) answers() (reasons []string) {
	if len(f.older) > 0 {
		reasons = append(reasons,
			"an older release, which cannot share a ring with this one, runs at "+nameSome(f.older)+": "+olderAdvice)
	}
	if len(f.OtherStores) > 0 {
		reasons = append(reasons, explainOtherStores(f.store, f.OtherStores))
	}
	if f.Barred {
		reasons = append(reasons, fmt.Sprintf(`role is member, but %s: %s, or set role to "auto" to run as a client`,
			barReasons[f.bar], remedies[f.bar]))
	}
	if !f.SeesUsAt.IsZero() {
		reasons = append(reasons, f.seenElsewhere())
	}
	// A seed that calls itself by another address is no mistake if that is among our seeds
	// too, as when one name has two addresses.
	if !f.CallsItself.IsZero() && !slices.Contains(f.seeds, f.CallsItself) {
		reasons = append(reasons,
			fmt.Sprintf("seed %s calls itself %s: name it by that address, or correct its ip", f.Seed, f.CallsItself))
	}
	if f.Full {
		reasons = append(reasons, "the members that answer take no more clients: raise their max_clients, or add members")
	}
	return reasons
}

// seenElsewhere explains a seed that sees this node at another address than its own.
func (f failure) seenElsewhere() string {
	if f.SeesUsAt.Endpoint.Addr().Is4() != f.self.Endpoint.Addr().Is4() {
		return f.cannotSend(transport.WrongFamily, []wire.Addr{f.Seed})
	}
	return fmt.Sprintf("seed %s sees this node at %s, but it calls itself %s: "+
		`a member needs a UDP port that all can reach, with ip that address or "auto"; `+
		"behind a NAT that forwards no port it can only be a client, which needs seeds that serve clients",
		f.Seed, f.SeesUsAt, f.self)
}

// silences explains the seeds that have not answered. Where this host refused to send
// to a seed, it says that instead of blaming the seed.
func (f failure) silences() (reasons []string) {
	var silent []wire.Addr
	var refused [transport.Causes][]wire.Addr
	for _, addr := range f.Silent {
		if slices.Contains(f.older, addr.Endpoint) {
			continue // answers has explained it
		}
		// Silent may also list the seed that has refused us, and the members that are full.
		mayHaveAnswered := addr == f.Seed || f.Full
		if cause, ok := f.refusal(addr.Endpoint); ok {
			refused[cause] = append(refused[cause], addr)
		} else if !mayHaveAnswered {
			silent = append(silent, addr)
		}
	}
	for cause := range transport.Causes {
		if len(refused[cause]) > 0 {
			reasons = append(reasons, f.cannotSend(cause, refused[cause]))
		}
	}
	if len(silent) == 0 {
		return reasons
	}
	// A closed network tells a stranger nothing, so silence has more causes.
	advice := "check that a seed is running this release and has joined, that UDP gets through both ways, " +
		"and whether the network needs a key (key_file)"
	if f.closed {
		advice = "a wrong or outdated network key (key_file) is a likely cause, " +
			"as is naming a seed by another address than its ip; " +
			"or the seeds run an older release, or no seed is running and has joined, or UDP does not get through both ways"
	}
	return append(reasons, "no answer from "+nameSome(silent)+": "+advice)
}

var refusalTexts = [transport.Causes]string{
	transport.NoRoute:     "this host has no route there",
	transport.AddressGone: "this host had lost the node's address",
	transport.Blocked:     "a firewall or a route on this host forbids it",
	transport.TooLarge:    "the datagrams are too large for this host's link",
	transport.NoBuffer:    "this host's send buffer is full",
	transport.Other:       "this host refuses the datagrams",
}

// cannotSend says why this host will not send to some addresses. There must be at least one.
func (f failure) cannotSend(cause transport.Cause, to []wire.Addr) string {
	why := refusalTexts[cause]
	if cause == transport.WrongFamily {
		family := address.Family(to[0].Endpoint.Addr())
		why = fmt.Sprintf("the address families differ, as this node has no %s address (see ip and bind)", family)
	}
	return "cannot send to " + nameSome(to) + ": " + why
}

// nameSome lists the first maxNamed addresses, and says how many more there are.
func nameSome[Address fmt.Stringer](addrs []Address) string {
	var names []string
	for _, addr := range addrs[:min(len(addrs), maxNamed)] {
		names = append(names, addr.String())
	}
	if more := len(addrs) - maxNamed; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, ", ")
}
