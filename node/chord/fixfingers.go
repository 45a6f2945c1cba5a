package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The fingerFixer keeps the finger table right.
type fingerFixer struct {
	tables    *Tables
	lookups   *lookups
	proximity *proximity
	ticker    *machine.Ticker
	// failed is told of a lookup that brought no finger.
	failed func()

	// next is the index at which the sweep goes on.
	next int
	// fixing marks the fingers whose lookup is open.
	fixing [ring.Bits]bool
}

// fixFingers refreshes the next finger that no earlier answer covers (correction 6).
func (f *fingerFixer) fixFingers() {
	if listed := f.tables.fingers.listed; f.next < listed || f.next >= ring.Bits {
		f.next = listed
	}
	if f.next < ring.Bits {
		f.next++
		f.fixFinger(f.next - 1)
	}
}

// fixFinger asks the present finger first, which is one round trip if nothing
// has changed.
func (f *fingerFixer) fixFinger(i int) {
	t := f.tables
	via := t.fingers.entries[i]
	if via == t.self || via.health != alive || t.fingers.upTo(via) <= i || t.Owns(t.fingers.start(i)) {
		via = nil
	}
	f.lookups.prober.watchIfRingOnly(t.fingers.entries[i])
	f.lookUp(i, request{flags: wire.ToOwner | wire.WantList, via: via}, func(a Answer, changed bool) {
		f.proximity.pick(i, t.peers.get(a.Found), a.Successors)
		if changed {
			f.ticker.SpeedUp() // no hint told us, so others may be wrong too
		}
	})
}

// fill looks up every finger at once.
func (f *fingerFixer) fill() {
	for i := max(f.tables.fingers.listed, firstEagerFinger); i < ring.Bits; i++ {
		f.refresh(i)
	}
}

func (f *fingerFixer) refresh(i int) {
	f.lookUp(i, request{flags: wire.ToOwner}, func(Answer, bool) {})
}

// lookUp completes r as a request for the owner of a finger's start. It stores
// the owner there and in each later entry that it covers, and calls found.
func (f *fingerFixer) lookUp(i int, r request, found func(a Answer, changed bool)) {
	t := f.tables
	if t.state != Member || f.fixing[i] {
		return
	}
	r.kind, r.target = wire.FindSucc, t.fingers.start(i)
	r.done = func(a Answer) {
		f.fixing[i] = false
		if t.state != Member || a.Err != nil {
			f.failed()
			return
		}
		owner := t.peers.get(a.Found)
		end := t.fingers.upTo(owner)
		if f.next > i && f.next < end {
			f.next = end
		}
		found(a, t.fingers.set(max(i, t.fingers.listed), end, owner))
	}
	f.fixing[i] = true
	f.lookups.start(r)
}

// followSuccessors takes over a new successor list.
func (f *fingerFixer) followSuccessors() {
	t, fingers := f.tables, &f.tables.fingers
	fingers.copyList(t.successors.peers, t.SeesWholeRing())
	// A finger that names us, but whose start is not ours, dates from a smaller ring.
	for i := fingers.listed; i < ring.Bits; i++ {
		if fingers.entries[i] == t.self && !t.Owns(fingers.start(i)) {
			fingers.set(i, i+1, fingers.entries[i-1])
			f.ticker.SpeedUp()
		}
	}
}

// drop has a lookup find who takes p's place, and reports whether p was a finger.
func (f *fingerFixer) drop(p *peer) bool {
	first := f.tables.fingers.drop(p)
	f.lookups.env.Defer(func() {
		if first >= f.tables.fingers.listed {
			f.refresh(first)
		}
	})
	return first >= 0
}
