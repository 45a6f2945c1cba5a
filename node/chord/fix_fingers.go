// The specification's `fix fingers` refreshes one finger each period, in turn: it sends `find succ`
// for n + 2^(next-1), and stores the answer. If none comes, it stabilizes.
//
// The fingerFixer's ticker runs it (timers.go). The specification's `fix fingers` also stabilizes, replaces
// a dead finger and resets: see stabilize.go, copy_prev_alive_finger.go and reset.go.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The fingerFixer keeps the finger table right.
type fingerFixer struct {
	env        *machine.Env
	tables     *Tables
	lookups    *lookups
	proximity  *proximity
	doorkeeper *doorkeeper
	// stabilize is the Node's.
	stabilize func()

	ticker *machine.Ticker
	// next is the index at which the sweep of the fingers goes on.
	next int
	// fixing marks the fingers whose lookup is open.
	fixing [ring.Bits]bool
}

// FixFingers refreshes the next finger that neither the successor list nor
// an earlier answer covers (correction 6 in docs/protocol.md).
func (n *Node) FixFingers() { n.fixer.fixNextFinger() }

func (f *fingerFixer) fixNextFinger() {
	firstUnlisted := f.tables.fingers.firstUnlisted
	if f.next < firstUnlisted || f.next >= ring.Bits {
		f.next = firstUnlisted
	}
	if f.next == ring.Bits {
		return // the list answers every finger
	}
	i := f.next
	f.next++
	f.fixFinger(i)
}

// fixFinger looks up finger i. In the fast mode, the answer also gives the nodes
// among which to pick a faster stand-in for that finger (near_picks.go).
func (f *fingerFixer) fixFinger(i int) {
	r := request{flags: wire.ToOwner | wire.WantList, via: f.likelyStillOwner(i)}
	f.doorkeeper.watchIfRingOnly(f.tables.fingers.entries[i]) // it may have moved to another ring
	f.lookUp(i, r, func(a Answer, changed bool) {
		f.proximity.pick(i, f.tables.peers.get(a.Found), a.Successors)
		if changed {
			f.ticker.SpeedUp() // no hint told us, so others may be wrong too
		}
	})
}

// likelyStillOwner returns the node that finger i names, or nil if that cannot be right.
// The lookup goes there first, and so takes one round trip if nothing has changed.
func (f *fingerFixer) likelyStillOwner(i int) *peer {
	t := f.tables
	p := t.fingers.entries[i]
	if p == t.self || p.health != alive {
		return nil
	}
	liesBeforeStart := t.fingers.upTo(p) <= i
	if liesBeforeStart || t.Owns(t.fingers.start(i)) {
		return nil
	}
	return p
}

// lookUpAll has a new member look up, all at once, those of the last eagerFingers fingers that the successor list does
// not answer.
func (f *fingerFixer) lookUpAll() {
	for i := max(f.tables.fingers.firstUnlisted, firstEagerFinger); i < ring.Bits; i++ {
		f.refresh(i)
	}
}

// refresh looks up finger i, outside the sweep.
func (f *fingerFixer) refresh(i int) {
	f.lookUp(i, request{flags: wire.ToOwner}, func(Answer, bool) {})
}

// lookUp has a member ask for the owner of finger i's start, in the way that r says, unless that lookup is open
// already. If an owner answers, lookUp stores it and calls found. If the lookup fails, it stabilizes.
func (f *fingerFixer) lookUp(i int, r request, found func(a Answer, changed bool)) {
	if f.tables.state != Member || f.fixing[i] {
		return
	}
	r.kind = wire.FindSucc
	r.target = f.tables.fingers.start(i)
	r.done = func(a Answer) {
		f.fixing[i] = false
		if f.tables.state != Member || a.Err != nil {
			f.stabilize()
			return
		}
		changed := f.setOwner(i, f.tables.peers.get(a.Found))
		found(a, changed)
	}
	f.fixing[i] = true
	f.lookups.start(r)
}

// setOwner stores owner in finger i and in each later finger that it covers, which the sweep then skips.
func (f *fingerFixer) setOwner(i int, owner *peer) (changed bool) {
	fingers := &f.tables.fingers
	end := fingers.upTo(owner)
	if f.next > i && f.next < end {
		f.next = end
	}
	return fingers.set(max(i, fingers.firstUnlisted), end, owner)
}

// followSuccessors brings the fingers in line with a new successor list.
func (f *fingerFixer) followSuccessors() {
	t := f.tables
	fingers := &t.fingers
	fingers.copyList(t.successors.peers, t.SeesWholeRing())
	// A finger that names us, but whose start is not ours, dates from a smaller ring.
	for i := fingers.firstUnlisted; i < ring.Bits; i++ {
		if fingers.entries[i] == t.self && !t.Owns(fingers.start(i)) {
			fingers.set(i, i+1, fingers.entries[i-1])
			f.ticker.SpeedUp()
		}
	}
}

// drop takes a dead peer out of the fingers, and reports whether it was one. A lookup
// finds who takes its place, once the peer is out of the other tables too.
func (f *fingerFixer) drop(p *peer) bool {
	first := f.tables.fingers.drop(p)
	f.env.Defer(func() {
		if first >= f.tables.fingers.firstUnlisted { // never if p was no finger, as first is then -1
			f.refresh(first)
		}
	})
	return first >= 0
}
