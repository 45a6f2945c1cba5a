package reach

import (
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// mappingLife is how long a NAT is taken to remember an address (RFC 4787).
	mappingLife = 5 * time.Minute
	// maxWritten bounds the IPs that are remembered as written to.
	maxWritten = 64
	// maxHeardOf bounds the members that are remembered from the answers to dials.
	maxHeardOf = 16
)

// Dial asks a member where it sees this node, which is the Answer's Found, and for other
// members, which are its Successors. It asks for no dial-back, and so tests nothing.
func (r *Reach) Dial(member wire.Addr, done func(chord.Answer)) {
	r.written.add(member, r.env.Now)
	r.node.SendDial(member, r.newcomerFlag(), done)
}

// Test asks a member to dial back. Its answer begins a test, or adds to the one that is running. The dial stays open
// until its timeout, so that every dial-back counts.
func (r *Reach) Test(member wire.Addr) {
	r.node.SendDial(member, r.PrepareDialBack(member), func(chord.Answer) {})
}

// PrepareDialBack notes that the node is about to ask member to dial back, and returns the flags that ask.
func (r *Reach) PrepareDialBack(member wire.Addr) wire.Flags {
	r.written.add(member, r.env.Now)
	return wire.DialBack | r.newcomerFlag()
}

// newcomerFlag marks the dials of a node that has not been in a ring since its start.
func (r *Reach) newcomerFlag() wire.Flags {
	if r.node.WasInRing() {
		return 0
	}
	return wire.Newcomer
}

// onObserved takes the answer to one of our dials, or a dial-back.
func (r *Reach) onObserved(m *wire.Message) {
	dial, isOpen := r.node.OpenDial(m.MessageID)
	isDialBack := m.Flags.Has(wire.DialBack)
	// Any member may dial back, but only the one that we dialled may answer.
	senderExpected := isDialBack || m.Sender == dial.Member
	if !isOpen || !senderExpected {
		r.env.Drops.Add(machine.Unsolicited)
		return
	}
	if !isDialBack {
		if !r.node.AcceptDialAnswer(m) {
			return // the member is kept out, and the dial ends by its timer, as if unanswered
		}
		for _, member := range membersIn(m) {
			r.heardOf = remember(r.heardOf, member, maxHeardOf)
		}
	}
	if !dial.WantsDialBack {
		r.node.EndDial(m.MessageID, chord.Answer{Found: m.Found, Successors: m.Successors})
		return
	}
	if !r.wantsFindings() {
		return
	}
	if isDialBack {
		r.recordDialBack(m)
	} else {
		r.recordAnswer(m, dial)
	}
	r.judge()
}

// membersIn returns the members that the answer to a dial names, and then its sender.
func membersIn(answer *wire.Message) []wire.Addr {
	return append(slices.Clone(answer.Successors), answer.Sender)
}

// wantsFindings is false for a node that is leaving, and for a joiner that has passed already.
func (r *Reach) wantsFindings() bool {
	switch r.node.State() {
	case chord.Leaving:
		return false
	case chord.Joining:
		return !r.passed
	}
	return true
}

func (r *Reach) recordDialBack(m *wire.Message) {
	arrived := dialBack{at: m.Found, fromStranger: r.isStranger(m.Sender)}
	r.test.dialBacks = remember(r.test.dialBacks, arrived, maxFindings)
}

// recordAnswer adds a member's answer to the test. The first answer begins the test, and sets the timer that ends its
// first try.
func (r *Reach) recordAnswer(answer *wire.Message, dial chord.Dial) {
	if !r.Testing() {
		// A dial-back takes one more hop than the answer, so the first try waits two round trips.
		roundTrip := r.env.Now - dial.SentAt
		r.env.After(&r.timer, max(2*roundTrip, r.cfg.Timeouts.Probe))
	}
	test := &r.test
	test.sightings = remember(test.sightings, sighting{by: answer.Sender, at: answer.Found}, maxFindings)
	for _, member := range membersIn(answer) {
		test.addNamed(member)
	}
	if !test.strangerNamed && slices.ContainsFunc(answer.Successors, r.isStranger) {
		test.strangerNamed = true
		test.tries = 0 // the stranger gets its tries to dial back before we write to it
	}
}

// isStranger reports whether member is on an IP that the node has not lately dialled or had for its home. The node's
// NAT is then taken not to know it.
func (r *Reach) isStranger(member wire.Addr) bool { return !r.written.has(member, r.env.Now) }

// writtenIPs is the IPs of the members that the node has dialled or had for its home, the latest last.
type writtenIPs []writtenIP

type writtenIP struct {
	ip netip.Addr
	at time.Duration // when the node last wrote to it
}

func (all *writtenIPs) add(member wire.Addr, now time.Duration) {
	ip := member.Endpoint.Addr()
	others := slices.DeleteFunc(*all, func(w writtenIP) bool { return w.ip == ip })
	*all = remember(others, writtenIP{ip: ip, at: now}, maxWritten)
}

// has reports whether the node has written to member's IP so lately that a NAT would still know it.
func (all *writtenIPs) has(member wire.Addr, now time.Duration) bool {
	return slices.ContainsFunc(*all, func(w writtenIP) bool {
		return w.ip == member.Endpoint.Addr() && now < w.at+mappingLife
	})
}
