package reach

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxTries is how often the members are asked before the node fails.
	maxTries = 5
	// triesForStrangers is for how many tries a test goes on dialling one member only,
	// so that the others stay strangers.
	triesForStrangers = 2
	// maxFindings bounds each list of a test.
	maxFindings = 16
	// sampleSize is how many members a try asks from each list that it draws on.
	sampleSize = 2
)

// findings is what one test has learnt so far.
type findings struct {
	// tries counts those that have ended with no verdict.
	tries     int
	sightings []sighting
	dialBacks []dialBack
	// named is the members that have answered, and those that they have named.
	named []wire.Addr
	// severalIPs is set once those have been on more than one IP, after which one member's word on a translated address
	// is not enough. A liar can flush the list, but not this.
	severalIPs bool
	// strangerNamed is set once an answer has named a member on an IP that we had not written to.
	strangerNamed bool
}

// A sighting is a member's word on where it sees this node.
type sighting struct{ by, at wire.Addr }

// A dialBack has reached this node at an address.
type dialBack struct {
	at           wire.Addr
	fromStranger bool
}

func (f *findings) addNamed(member wire.Addr) {
	f.named = remember(f.named, member, maxFindings)
	if !sameIP(member, f.named[0]) {
		f.severalIPs = true
	}
}

func sameIP(a, b wire.Addr) bool { return a.Endpoint.Addr() == b.Endpoint.Addr() }

// judge passes the node as soon as one sighting is proof enough. It never fails it: endTry does.
func (r *Reach) judge() {
	// A founder needs no proof, as its operator has named it as a way into the ring.
	// One that has become a client does, as its address is now a member's word.
	needsNoProof := r.node.IsFounder() && r.node.State() != chord.Client
	for _, s := range r.test.sightings {
		if !r.inScope(s) {
			continue
		}
		if needsNoProof {
			r.pass(r.env.Self, s.by)
			return
		}
		if r.reached(s) && r.mayTakeAddress(s) {
			r.pass(s.at, s.by)
			return
		}
	}
}

// inScope reports whether the address in s is as private as its member's, or that does not matter.
func (r *Reach) inScope(s sighting) bool {
	return r.env.Closed || machine.ScopeOf(s.at.Endpoint) == machine.ScopeOf(s.by.Endpoint)
}

// translated reports whether the address in s is not the host's own, as behind a NAT.
func (r *Reach) translated(s sighting) bool {
	return s.at.Endpoint != r.env.Source(s.by.Endpoint)
}

// reached reports whether the dial-backs show that the node can be reached unasked where s saw it.
func (r *Reach) reached(s sighting) bool {
	byStranger := slices.Contains(r.test.dialBacks, dialBack{at: s.at, fromStranger: true})
	byKnownIP := slices.Contains(r.test.dialBacks, dialBack{at: s.at, fromStranger: false})
	if !r.translated(s) {
		return byStranger || byKnownIP
	}
	if s.at.Endpoint.Port() != r.env.Source(s.by.Endpoint).Port() {
		return false // it is a mapping that the node's own datagrams have made
	}
	if byStranger {
		return true
	}
	// Some NATs let in whatever comes from an IP that they know. So a dial-back from one counts
	// only if the ring has no stranger to send one, and no recent test has found such a NAT.
	return byKnownIP && !r.test.strangerNamed && r.env.Now >= r.filtersUntil
}

// mayTakeAddress reports whether the node may go by the address in s. A configured ip decides
// that. With none, the node must not depend on one member's word while there are others to ask.
func (r *Reach) mayTakeAddress(s sighting) bool {
	if s.at.Endpoint.Addr() == r.cfg.IP.Unmap() {
		return true
	}
	if r.cfg.IP.IsValid() {
		return false
	}
	seconded := slices.ContainsFunc(r.test.sightings, func(other sighting) bool {
		return other.at == s.at && !sameIP(other.by, s.by)
	})
	nobodyElseToAsk := r.test.tries == maxTries && !r.test.severalIPs
	return seconded || !r.translated(s) || nobodyElseToAsk
}

func (r *Reach) onTimer() {
	if r.Testing() {
		r.endTry()
	} else {
		r.retestAtHome()
	}
}

// endTry gives the verdict if there is one by now, and otherwise dials again.
func (r *Reach) endTry() {
	r.test.tries++
	r.judge()
	if !r.Testing() {
		return // it has passed
	}
	if r.test.tries == maxTries {
		r.fail()
		return
	}
	r.env.After(&r.timer, max(r.node.TypicalRTO()/2, r.cfg.Timeouts.Probe))
	members := r.membersToAsk()
	for i, member := range members {
		if !slices.Contains(members[:i], member) {
			r.Test(member)
		}
	}
}

// membersToAsk returns whom the next try dials, perhaps with repeats: the member that answered last, and maybe others.
func (r *Reach) membersToAsk() []wire.Addr {
	last := r.test.sightings[len(r.test.sightings)-1].by
	members := []wire.Addr{last}

	// A member that we dial is no stranger any more, so we dial others only when we must.
	strangersHadTheirTries := r.test.tries > triesForStrangers && r.node.State() != chord.Client
	needsSeconding := slices.ContainsFunc(r.test.sightings, r.reached)
	if !strangersHadTheirTries && !needsSeconding {
		return members
	}
	members = append(members, r.sample(r.test.named, sampleSize)...)
	// The seeds too, as a liar would name no honest member.
	members = append(members, r.sampleWithASay(r.node.Seeds())...)
	if !r.test.severalIPs {
		// Before we believe that the ring is on one IP, we try those known from earlier.
		earlier, _ := r.Contacts()
		earlier = slices.DeleteFunc(earlier, func(a wire.Addr) bool { return sameIP(a, last) })
		members = append(members, r.sampleWithASay(earlier)...)
	}
	return members
}

// sampleWithASay returns a few random ones among the members that may judge the node. Once a ring has found the node's
// address more or less private than its own, the members of a ring more private than that one may not. They would pass
// the node, and so their ring would never give way to the other.
func (r *Reach) sampleWithASay(members []wire.Addr) []wire.Addr {
	if first := r.test.sightings[0]; !r.inScope(first) {
		members = slices.DeleteFunc(slices.Clone(members), func(a wire.Addr) bool {
			return machine.ScopeOf(a.Endpoint) < machine.ScopeOf(first.by.Endpoint)
		})
	}
	return r.sample(members, sampleSize)
}
