package reach

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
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
	// Disputed: the node can be reached, but at an address that is not its configured ip, or that no second IP sees.
	Disputed
)

func (r *Reach) endTest(bar Bar) {
	r.env.Stop(&r.timer)
	r.bar = bar
	r.test = findings{}
}

// pass ends the test. A node that is no member yet takes the address self, and joins through member.
func (r *Reach) pass(self, member wire.Addr) {
	r.endTest(NotBarred)
	r.passed = true
	r.filtersUntil = 0
	r.retestGap = 0
	if r.node.State() == chord.Member {
		return
	}
	if r.node.State() == chord.Client {
		r.node.BecomeJoiner()
	}
	r.passedAs = self
	r.passedFrom = r.env.Source(member.Endpoint)
	r.node.SetSelf(self)
	r.node.JoinThrough(member)
}

// fail ends the test. The node becomes a client and is tested again later, unless it may ignore the failure, its role
// is member, or only its configured ip is wrong. In the last two cases a joiner rests and tries again.
func (r *Reach) fail() {
	bar, s := r.diagnose()
	if r.natFiltersByIP() {
		r.filtersUntil = r.env.Now + mappingLife
	}
	r.endTest(bar)

	state := r.node.State()
	switch {
	case r.keepsItsPlace(bar, s):
		// Nothing changes.
	case state == chord.Client:
		r.planRetest()
	case bar == Disputed && r.cfg.IP.IsValid():
		// The node can be reached, but not at its configured ip. Its operator must mend that.
		r.node.JoinRefused(chord.Problem{Seed: s.by, SeesUsAt: s.at})
	case r.cfg.Role != config.RoleMember:
		r.node.BecomeClient()
		r.planRetest()
	case state == chord.Joining:
		r.node.JoinRefused(chord.Problem{Seed: s.by, Barred: true})
	}
}

// diagnose returns why the test has failed, and the sighting that shows it.
func (r *Reach) diagnose() (Bar, sighting) {
	bar := Unreachable
	s := r.test.sightings[0]
	if i := slices.IndexFunc(r.test.sightings, r.reached); i >= 0 {
		bar = Disputed
		s = r.test.sightings[i]
	}
	if !r.inScope(s) {
		bar = OtherScope
	}
	return bar, s
}

// natFiltersByIP reports whether dial-backs have come, but none that counts, though a stranger was asked for one.
func (r *Reach) natFiltersByIP() bool {
	if slices.ContainsFunc(r.test.sightings, r.reached) {
		return false
	}
	return r.test.strangerNamed && len(r.test.dialBacks) > 0
}

// keepsItsPlace reports whether the node ignores a failed test. A member does, unless it has met a ring whose addresses
// are less private than its own. Of two such rings, the more private one gives way. So a founder that is no member also
// ignores the verdict of a more private ring.
func (r *Reach) keepsItsPlace(bar Bar, s sighting) bool {
	otherRingIsMorePrivate := machine.ScopeOf(s.at.Endpoint) > machine.ScopeOf(s.by.Endpoint)
	if r.node.State() == chord.Member {
		return otherRingIsMorePrivate || bar != OtherScope
	}
	return otherRingIsMorePrivate && r.node.IsFounder()
}
