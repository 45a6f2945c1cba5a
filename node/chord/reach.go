package chord

import (
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Bar is why a node cannot be a member.
type Bar int

// The bars.
const (
	NotBarred Bar = iota
	// Unreachable: no member's datagram gets in unless the node has written to it.
	Unreachable
	// OtherScope: the ring is open, and its addresses are more or less private than the node's.
	OtherScope
	// Disputed: the members do not agree on the node's address.
	Disputed
)

const (
	// dialTries is how often the members are asked before the node is held unreachable.
	dialTries = 5
	// A client is tested again at gaps that double, from the first to the last.
	firstRetest, lastRetest = 15 * time.Second, 2 * time.Minute
	// mappingLife is how long a NAT is taken to remember an address (RFC 4787).
	mappingLife = 5 * time.Minute
	// maxWitnesses bounds each list of a test, and maxWritten the IPs remembered as written to.
	maxWitnesses, maxWritten = 16, 64
)

// reachability decides, from members' answers to its dials, whether this node
// may be a member, and at which address.
type reachability struct {
	node *Node
	// passed is set once the node may join.
	passed bool
	bar    Bar
	// passedAs is the address that the last pass gave the node, when its host had passedFrom.
	passedAs   wire.Addr
	passedFrom netip.AddrPort

	// A test runs from the first answer. These are its findings.
	tries     int
	sightings []sighting
	dialBacks []dialBack
	// strangerKnown is set if a member has named one on an IP that we had not written to.
	strangerKnown bool
	// named is the members that the witnesses have named, themselves included.
	named []wire.Addr
	// severalIPs is set once those have been on more than one IP. A liar can flush the list, but not this.
	severalIPs bool

	// filtersUntil is how long the node's NAT is held to filter by IP, after dial-backs have come from
	// known IPs and not from others. Those may only have been lost.
	filtersUntil time.Duration

	written     []written
	retestAfter time.Duration
	timer       machine.Timer
}

// written is when the node last dialled an IP.
type written struct {
	ip netip.Addr
	at time.Duration
}

// A sighting is a member's word on where it sees this node.
type sighting struct{ by, at wire.Addr }

// A dialBack has reached this node at an address.
type dialBack struct {
	at           wire.Addr
	fromStranger bool
}

// remember appends item unless the list has it, and forgets the oldest past a bound.
func remember[T comparable](list []T, item T, bound int) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list[max(len(list)-bound+1, 0):], item)
}

func (r *reachability) testing() bool { return len(r.sightings) > 0 }

func (r *reachability) wroteTo(member wire.Addr) {
	ip := member.Endpoint.Addr()
	r.written = slices.DeleteFunc(r.written, func(w written) bool { return w.ip == ip })
	r.written = remember(r.written, written{ip, r.node.env.Now}, maxWritten)
}

func (r *reachability) isStranger(member wire.Addr) bool {
	return !slices.ContainsFunc(r.written, func(w written) bool {
		return w.ip == member.Endpoint.Addr() && r.node.env.Now < w.at+mappingLife
	})
}

func (r *reachability) newcomerFlag() wire.Flags {
	if r.node.wasInRing {
		return 0
	}
	return wire.Newcomer
}

// dialFlags returns the flags of a request that asks member to dial back.
func (r *reachability) dialFlags(member wire.Addr) wire.Flags {
	r.wroteTo(member)
	return wire.DialBack | r.newcomerFlag()
}

// retest begins a test at one member.
func (r *reachability) retest(member wire.Addr) {
	r.node.dial(member, r.dialFlags(member), func(Answer) {})
}

// sample returns up to count of some members.
func (r *reachability) sample(members []wire.Addr, count int) []wire.Addr {
	members = slices.Clone(members)
	r.node.env.Rand.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return members[:min(len(members), count)]
}

// sampleWitnesses returns a few members to ask. Once a ring has found the node out
// of its scope, a more private ring has no say, or that would never give way.
func (r *reachability) sampleWitnesses(members []wire.Addr) []wire.Addr {
	if first := r.sightings[0]; !r.inScope(first) {
		members = slices.DeleteFunc(slices.Clone(members), func(a wire.Addr) bool {
			return machine.ScopeOf(a.Endpoint) < machine.ScopeOf(first.by.Endpoint)
		})
	}
	return r.sample(members, otherDialers)
}

func (r *reachability) onObserved(m *wire.Message) {
	n := r.node
	l, dialled := n.lookups.open[m.MessageID], m.Flags.Has(wire.DialBack)
	if l == nil || l.kind != wire.Dial && !l.flags.Has(wire.DialBack) || !dialled && m.Sender != l.via.Addr {
		n.env.Drops.Add(machine.Unsolicited)
		return
	}
	if !dialled {
		if !n.admitsDialled(l.via, m) {
			return // the dial ends by its timer, as if unanswered
		}
		n.peers.measure(l.via, n.env.Now-l.startedAt) // a client's first sample for its timeouts
		for _, member := range append(m.Successors, m.Sender) {
			n.contacts.heardOf = remember(n.contacts.heardOf, member, maxWitnesses)
		}
	}
	switch {
	case !l.flags.Has(wire.DialBack):
		n.lookups.finish(l, Answer{Found: m.Found, Successors: m.Successors})
		return
	case n.state == Leaving || n.state == Joining && r.passed:
		return
	case dialled:
		r.dialBacks = remember(r.dialBacks, dialBack{at: m.Found, fromStranger: r.isStranger(m.Sender)}, maxWitnesses)
	default:
		if !r.testing() {
			n.env.After(&r.timer, max(2*(n.env.Now-l.startedAt), n.cfg.Timeouts.Probe))
		}
		r.sightings = remember(r.sightings, sighting{by: m.Sender, at: m.Found}, maxWitnesses)
		for _, member := range append(m.Successors, m.Sender) {
			r.named = remember(r.named, member, maxWitnesses)
			r.severalIPs = r.severalIPs || member.Endpoint.Addr() != r.named[0].Endpoint.Addr()
		}
		if !r.strangerKnown && slices.ContainsFunc(m.Successors, r.isStranger) {
			r.strangerKnown, r.tries = true, 0 // it gets its tries before we write to it
		}
	}
	r.judge()
}

// judge ends the test as soon as its findings admit the node.
func (r *reachability) judge() {
	n := r.node
	for _, s := range r.sightings {
		switch {
		case !r.inScope(s):
		case n.contacts.founder && n.state != Client: // its operator has named it as a way in, but a home has named a client
			r.pass(n.env.Self, s.by)
			return
		case !r.reached(s):
		case s.at.Endpoint.Addr() == n.cfg.IP.Unmap() || !n.cfg.IP.IsValid() && r.agreed(s):
			r.pass(s.at, s.by)
			return
		}
	}
}

func (r *reachability) inScope(s sighting) bool {
	return r.node.env.Closed || machine.ScopeOf(s.at.Endpoint) == machine.ScopeOf(s.by.Endpoint)
}

func (r *reachability) translated(s sighting) bool {
	return s.at.Endpoint != r.node.env.Source(s.by.Endpoint)
}

// reached reports whether the node can be reached unasked where s saw it.
func (r *reachability) reached(s sighting) bool {
	byStranger := slices.Contains(r.dialBacks, dialBack{at: s.at, fromStranger: true})
	byKnown := slices.Contains(r.dialBacks, dialBack{at: s.at})
	switch {
	case !r.translated(s):
		return byStranger || byKnown
	case s.at.Endpoint.Port() != r.node.env.Source(s.by.Endpoint).Port():
		return false // it is a mapping that the node's own datagrams have made
	}
	// Some NATs let in whatever comes from an IP that they have written to.
	return byStranger || byKnown && !r.strangerKnown && r.node.env.Now >= r.filtersUntil
}

// agreed reports whether s may set the node's address. The host must have that
// address, or a member on another IP must see the same, or there must be no other.
func (r *reachability) agreed(s sighting) bool {
	seconded := slices.ContainsFunc(r.sightings, func(other sighting) bool {
		return other.at == s.at && other.by.Endpoint.Addr() != s.by.Endpoint.Addr()
	})
	return seconded || !r.translated(s) || r.tries == dialTries && !r.severalIPs
}

// waited asks again, or ends the test. With no test it begins a client's next.
func (r *reachability) waited() {
	n := r.node
	if !r.testing() {
		r.planRetest()
		if !n.home.IsZero() {
			r.retest(n.home)
		}
		return
	}
	r.tries++
	r.judge()
	if r.tries == dialTries { // a pass has reset it
		r.fail()
	}
	if !r.testing() {
		return
	}
	n.env.After(&r.timer, max(n.peers.rto(n.self)/2, n.cfg.Timeouts.Probe))
	ask := []wire.Addr{r.sightings[len(r.sightings)-1].by}
	// Writing to other members makes them no strangers, so that waits until it is needed.
	if r.tries > 2 && n.state != Client || slices.ContainsFunc(r.sightings, r.reached) {
		// The seeds too, as a liar would name no honest member.
		ask = slices.Concat(ask, r.sample(r.named, otherDialers), r.sampleWitnesses(n.contacts.seeds))
		if !r.severalIPs { // before one member is believed to be alone
			known, _ := n.Contacts()
			known = slices.DeleteFunc(known, func(a wire.Addr) bool { return a.Endpoint.Addr() == ask[0].Endpoint.Addr() })
			ask = append(ask, r.sampleWitnesses(known)...)
		}
	}
	for i, member := range ask {
		if slices.Index(ask, member) == i {
			r.retest(member)
		}
	}
}

func (r *reachability) endTest(bar Bar) {
	r.node.env.Stop(&r.timer)
	r.bar, r.tries, r.sightings, r.dialBacks, r.named = bar, 0, nil, nil, nil
	r.strangerKnown, r.severalIPs = false, false
}

func (r *reachability) pass(self, witness wire.Addr) {
	n := r.node
	r.endTest(NotBarred)
	r.passed, r.filtersUntil, r.retestAfter = true, 0, 0
	if n.state == Member {
		return
	}
	if n.state == Client {
		n.reset()
		n.joiner.start()
	}
	r.passedAs, r.passedFrom = self, n.env.Source(witness.Endpoint)
	n.SetSelf(self)
	n.joiner.problem = Problem{Answered: true}
	n.env.After(&n.joiner.timer, n.env.Jitter(n.cfg.Timeouts.Update))
	n.joiner.join(n.peers.get(witness))
}

func (r *reachability) fail() {
	n := r.node
	s, bar := r.sightings[0], Unreachable
	if i := slices.IndexFunc(r.sightings, r.reached); i >= 0 {
		s, bar = r.sightings[i], Disputed
	} else if r.strangerKnown && len(r.dialBacks) > 0 {
		r.filtersUntil = n.env.Now + mappingLife
	}
	if !r.inScope(s) {
		bar = OtherScope
	}
	r.endTest(bar)
	wider := machine.ScopeOf(s.at.Endpoint) > machine.ScopeOf(s.by.Endpoint)
	switch {
	case wider && (n.contacts.founder || n.state == Member): // it is for the other ring to give way
	case n.state == Member && bar != OtherScope:
	case n.state == Client:
		r.planRetest()
	case bar == Disputed && n.cfg.IP.IsValid():
		n.joiner.refused(Problem{Seed: s.by, SeesUsAt: s.at})
	case n.cfg.Role != config.RoleMember:
		n.becomeClient()
		r.planRetest()
	case n.state == Joining:
		n.joiner.refused(Problem{Seed: s.by, Barred: bar})
	}
}

func (r *reachability) planRetest() {
	r.retestAfter = min(max(2*r.retestAfter, firstRetest), lastRetest)
	r.node.env.After(&r.timer, r.node.env.Jitter(r.retestAfter))
}

// Bar returns why the node's last test kept it from being a member.
func (n *Node) Bar() Bar { return n.reach.bar }
