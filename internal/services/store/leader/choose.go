package leader

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A choice picks the holders that an arc should have.
type choice struct {
	copies int
	// candidates is in ring order from the leader.
	candidates []wire.Addr
	// holders is those of the arc's present view.
	holders []view.Holder
	// fit returns the volume at an address, if that should be given copies.
	fit func(wire.Addr) (view.Holder, bool)
	// report returns a holder's, or nil. replaced reports whether another volume answers in its place.
	report   func(view.Holder) *agreement.Report
	replaced func(view.Holder) bool

	chosen []view.Holder
}

// make takes the first fit nodes, on different hosts as far as there are any.
// If those are too few, the present holders make up the number.
func (c choice) make() []view.Holder {
	for _, holder := range c.holders { // one may be further away than the leader can see
		c.candidates = shared.AppendNew(slices.Clip(c.candidates), holder.Addr)
	}
	c.takeFit(func(node wire.Addr) bool { return !onOneHost(c.chosen, node) })
	c.takeFit(func(wire.Addr) bool { return true })
	for _, holder := range c.holders {
		if report := c.report(holder); report.Live() && !report.Leaving {
			c.take(holder)
		}
	}
	// A view of two is weaker than one of three with a node down, so a silent holder
	// stays until there is a replacement. But the live ones must be a majority.
	live := len(c.chosen)
	for _, holder := range c.holders {
		report := c.report(holder)
		mayReturn := !c.replaced(holder) && (report == nil || !report.Leaving)
		if mayReturn && len(c.chosen)+1 < 2*live {
			c.take(holder)
		}
	}
	return c.chosen
}

func (c *choice) takeFit(suits func(wire.Addr) bool) {
	for _, node := range c.candidates {
		if holder, ok := c.fit(node); ok && suits(node) {
			c.take(holder)
		}
	}
}

// take leaves out a second volume at one address, and a clone of a volume that it has.
func (c *choice) take(holder view.Holder) {
	taken := slices.ContainsFunc(c.chosen, func(other view.Holder) bool {
		sameVolume := other.Incarnation == holder.Incarnation && holder.Incarnation != unknownVolume
		return sameVolume || other.Addr == holder.Addr
	})
	if !taken && len(c.chosen) < c.copies {
		c.chosen = append(c.chosen, holder)
	}
}

// unknownVolume stands for that of a node which has not been asked, and is taken to be fit.
const unknownVolume view.Incarnation = 0

func onOneHost(holders []view.Holder, node wire.Addr) bool {
	return slices.ContainsFunc(holders, func(holder view.Holder) bool { return holder.Addr.Endpoint.Addr() == node.Endpoint.Addr() })
}

// isIdeal reports whether more candidates could not improve on some holders.
func isIdeal(holders []view.Holder, copies int) bool {
	for i, holder := range holders {
		if onOneHost(holders[:i], holder.Addr) {
			return false
		}
	}
	return len(holders) == copies
}

func addrsOf(holders []view.Holder) (addrs []wire.Addr) {
	for _, holder := range holders {
		addrs = append(addrs, holder.Addr)
	}
	return addrs
}
