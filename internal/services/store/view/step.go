package view

import "slices"

// A Step is the view to propose next, on the way to the holders that an arc should have.
type Step struct {
	View *View
	// AfterCopy is set if it may be proposed only once the current view's Copied holds.
	AfterCopy bool
}

// StepTowards returns the next step from v to a stable view of target, and false if v is that.
//
// The holders change only from a joint view to its Next, and only after the copy. Every other step
// keeps them, so it needs no copy, and a change whose newcomers have died can always be undone.
//
// top is the highest Number.Step in the leader's range. Arcs that change
// together then end with one number, and so become one arc.
func (v *View) StepTowards(target []Holder, top uint64) (step Step, needed bool) {
	jointNumber := Number{Epoch: v.Number.Epoch, Step: top + 1}
	stable := New(Number{Epoch: v.Number.Epoch, Step: top + 2}, target, nil, nil)
	keepsHolders := sameVolumes(v.List(v.Holders), target) && !v.Forming()
	switch {
	case keepsHolders && v.Stable() && sameAddresses(v.Nodes, target):
		return Step{}, false
	case keepsHolders:
		return Step{View: stable}, true
	case sameVolumes(v.List(v.Next), target):
		return Step{View: stable, AfterCopy: true}, true
	}
	return Step{View: New(jointNumber, v.List(v.Holders), target, v.List(v.Sources))}, true
}

// Copied reports whether a joint view may be settled, once some nodes have all that a majority of its
// holders had. Each newcomer must be among them, since only the copy rids it of its leftovers.
func (v *View) Copied(current Set) bool {
	return current.IsMajorityOf(v.Next) && v.Newcomers()&^current == 0
}

func sameVolumes(a, b []Holder) bool {
	for _, node := range a {
		if !slices.ContainsFunc(b, func(other Holder) bool { return other.Incarnation == node.Incarnation }) {
			return false
		}
	}
	return len(a) == len(b)
}

// sameAddresses is for two lists of the same volumes.
func sameAddresses(a, b []Holder) bool {
	return !slices.ContainsFunc(a, func(node Holder) bool { return !slices.Contains(b, node) })
}
