package view

import "slices"

// A Step is the view to propose next, on the way to the holders that an arc should have.
type Step struct {
	View *View
	// AfterCopy is set if View gives the arc new holders. The leader may then propose it only after
	// it has had the records copied to them, as the current view's Copied method judges.
	AfterCopy bool
}

// StepTowards returns the next step from v to a stable view whose holders are target.
// It reports false if v is that view already.
//
// The holders change only from a joint view to its Next, and only after the copy. Every other step
// keeps them, so it needs no copy, and a change whose newcomers have died can always be undone.
//
// top is the highest Number.Step in the leader's range. A joint view is numbered top+1 and a stable
// one top+2. So arcs that change together end with one number, and become one arc.
func (v *View) StepTowards(target []Holder, top uint64) (step Step, needed bool) {
	jointNumber := Number{Epoch: v.Number.Epoch, Step: top + 1}
	stableNumber := Number{Epoch: v.Number.Epoch, Step: top + 2}
	stable := New(stableNumber, target, nil, nil)

	// A forming view must gather from its sources, and so goes through a joint view even if its holders stay.
	keepsHolders := sameVolumes(v.List(v.Holders), target) && !v.Forming()
	switch {
	case keepsHolders && v.Stable() && sameAddresses(v.Nodes, target):
		return Step{}, false
	case keepsHolders: // undo a joint view, or record a holder's new address
		return Step{View: stable}, true
	case sameVolumes(v.List(v.Next), target): // finish the change that v has begun
		return Step{View: stable, AfterCopy: true}, true
	}
	joint := New(jointNumber, v.List(v.Holders), target, v.List(v.Sources))
	return Step{View: joint}, true
}

// Copied reports whether the copy for a joint view has gone far enough for its Next to become the holders.
// upToDate is the nodes that have all that a majority of the holders had. They must be a majority
// of Next, and include each newcomer, since only the copy has a newcomer drop the records
// that it still has from an earlier view, and that may have been deleted since.
func (v *View) Copied(upToDate Set) bool {
	return upToDate.IsMajorityOf(v.Next) && upToDate.Covers(v.Newcomers())
}

// sameVolumes reports whether two lists have the same incarnations, in any order and at any addresses.
func sameVolumes(a, b []Holder) bool {
	for _, node := range a {
		if !slices.ContainsFunc(b, func(other Holder) bool { return other.Incarnation == node.Incarnation }) {
			return false
		}
	}
	return len(a) == len(b)
}

// sameAddresses reports whether two lists of the same volumes give each volume the same address.
func sameAddresses(a, b []Holder) bool {
	for _, node := range a {
		if !slices.Contains(b, node) {
			return false
		}
	}
	return true
}
