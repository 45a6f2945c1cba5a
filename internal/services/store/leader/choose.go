package leader

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node is fit if it should be given copies: it answers, has a healthy disk, is not leaving,
// and has not lately turned a record down as too large.

// unknownVolume stands for the incarnation of a node that has not been asked, and is taken to be fit.
const unknownVolume view.Incarnation = 0

// A choice picks the holders that an arc should have. It asks no node, and is used once.
type choice struct {
	// copies is how many holders are wanted.
	copies int
	// candidates is in ring order from the leader.
	candidates []wire.Addr
	// holders is those of the arc's present view.
	holders []view.Holder
	// fitVolume returns the volume at an address, and whether that is fit.
	fitVolume func(wire.Addr) (view.Holder, bool)
	// survey says how the present holders are.
	survey *agreement.Survey

	chosen []view.Holder
}

// pick returns the first fit nodes, on different hosts as far as there are any.
// If those are too few, the present holders make up the number: first the live ones, and then the silent.
func (c *choice) pick() []view.Holder {
	// A present holder may be further away than the leader can see. It is a candidate too, after all the others.
	for _, holder := range c.holders {
		c.candidates = shared.AppendNew(slices.Clip(c.candidates), holder.Addr)
	}
	c.takeFit(func(node wire.Addr) bool { return !sharesHost(c.chosen, node) })
	c.takeFit(func(wire.Addr) bool { return true })
	c.keepLiveHolders()
	c.keepSilentHolders()
	return c.chosen
}

// takeFit takes, in their order, the fit candidates for which suits reports true.
func (c *choice) takeFit(suits func(wire.Addr) bool) {
	for _, node := range c.candidates {
		if volume, fit := c.fitVolume(node); fit && suits(node) {
			c.take(volume)
		}
	}
}

// keepLiveHolders takes the present holders that can still vote and are not leaving, though they are not fit.
func (c *choice) keepLiveHolders() {
	for _, holder := range c.holders {
		if report := c.survey.Of(holder); report.Live() && !report.Leaving {
			c.take(holder)
		}
	}
}

// keepSilentHolders takes the present holders that are down but may return. A view of two is weaker than one of
// three with a node down, so they stay until there is a replacement. But the live nodes must remain a majority.
func (c *choice) keepSilentHolders() {
	live := len(c.chosen)
	for _, holder := range c.holders {
		liveStayMajority := 2*live > len(c.chosen)+1
		if c.mayReturn(holder) && liveStayMajority {
			c.take(holder)
		}
	}
}

// mayReturn reports whether a holder may serve again: it is not leaving, and no other volume has taken its address.
func (c *choice) mayReturn(holder view.Holder) bool {
	if report := c.survey.Of(holder); report != nil {
		return !report.Leaving
	}
	return !c.survey.At(holder.Addr).Live()
}

// take adds a holder to the chosen, unless they are enough. It also leaves out one
// with the address of a chosen holder, or with its incarnation, as a clone has.
func (c *choice) take(holder view.Holder) {
	taken := slices.ContainsFunc(c.chosen, func(other view.Holder) bool {
		sameVolume := other.Incarnation == holder.Incarnation && holder.Incarnation != unknownVolume
		return sameVolume || other.Addr == holder.Addr
	})
	if !taken && len(c.chosen) < c.copies {
		c.chosen = append(c.chosen, holder)
	}
}

// sharesHost reports whether a node has the same IP as any of some holders.
func sharesHost(holders []view.Holder, node wire.Addr) bool {
	ip := node.Endpoint.Addr()
	return slices.ContainsFunc(holders, func(holder view.Holder) bool { return holder.Addr.Endpoint.Addr() == ip })
}

// isFullAndSpread reports whether there are as many holders as copies, and no two are on one host.
func isFullAndSpread(holders []view.Holder, copies int) bool {
	for i, holder := range holders {
		if sharesHost(holders[:i], holder.Addr) {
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
