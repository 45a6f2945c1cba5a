package simnet

import (
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Owners returns the true ring. A host is in it from the moment that it first
// joins until it crashes or begins to leave, whatever it believes in between.
func (n *Network) Owners() *oracle.Ring { return &n.owners }

// Expected returns the running hosts that ought to be in the ring, whether or not they have joined yet.
func (n *Network) Expected() *oracle.Ring { return &n.expected }

func (n *Network) arrive(h *Host) {
	if n.expected.Has(h.Addr) {
		n.owners.Add(h.Addr)
		n.ownersChanged()
	}
}

func (n *Network) depart(h *Host) {
	n.expected.Remove(h.Addr)
	n.owners.Remove(h.Addr)
	n.ownersChanged()
}

// RandomMember returns a host that is in the ring, or nil if there is none.
func (n *Network) RandomMember() *Host {
	if n.owners.Len() == 0 {
		return nil
	}
	return n.byID[n.owners.At(n.Rand.IntN(n.owners.Len())).ID]
}

// CheckRing returns an error unless every running host is a member with the
// right successor and predecessor.
func (n *Network) CheckRing() error { return n.checkEach(n.checkLinks) }

// CheckTables is CheckRing for whole successor lists and all 160 fingers too.
func (n *Network) CheckTables() error {
	return n.checkEach(n.checkLinks, n.checkSuccessors, n.checkFingers)
}

// ExactShare returns the share of the owners whose successor and predecessor
// are right.
func (n *Network) ExactShare() float64 {
	exact := 0
	for _, addr := range n.owners.Members() {
		if n.checkLinks(&n.owners, n.byID[addr.ID]) == nil {
			exact++
		}
	}
	return float64(exact) / float64(max(n.owners.Len(), 1))
}

// checkEach starts at the host that failed last time, which is likely to again.
func (n *Network) checkEach(checks ...func(*oracle.Ring, *Host) error) error {
	for range n.expected.Len() {
		addr := n.expected.At(n.nextChecked % n.expected.Len())
		for _, check := range checks {
			if err := check(&n.expected, n.byID[addr.ID]); err != nil {
				return fmt.Errorf("node %s (%.8s): %w", addr, addr.ID, err)
			}
		}
		n.nextChecked++
	}
	return nil
}

func (n *Network) checkLinks(truth *oracle.Ring, h *Host) error {
	c := h.Handler.Chord
	pred := truth.Predecessor(h.Addr.ID)
	if pred == h.Addr {
		pred = wire.Addr{}
	}
	switch succ := truth.Successor(h.Addr.ID); {
	case !h.Member():
		return fmt.Errorf("not a member of the ring of %d", truth.Len())
	case c.Successor() != succ:
		return fmt.Errorf("successor is %s, not %s", c.Successor(), succ)
	case c.Predecessor() != pred:
		return fmt.Errorf("predecessor is %s, not %s", c.Predecessor(), pred)
	}
	return nil
}

func (n *Network) checkSuccessors(truth *oracle.Ring, h *Host) error {
	got := h.Handler.Chord.AppendSuccessors(nil)
	want := truth.Successors(h.Addr.ID, h.Config.Routing.Successors)
	if !slices.Equal(got, want) {
		return fmt.Errorf("successors are %v, not %v", got, want)
	}
	return nil
}

// checkFingers looks at both ends of each run of equal fingers. The true
// fingers only move forward, so those between are then right too.
func (n *Network) checkFingers(truth *oracle.Ring, h *Host) error {
	fingers := h.Handler.Chord.Fingers()
	for i, f := range fingers {
		last := ring.Bits
		if i+1 < len(fingers) {
			last = fingers[i+1].Index - 1
		}
		for _, index := range [...]int{f.Index, last} {
			if want := truth.Finger(h.Addr.ID, index); f.Addr != want {
				return fmt.Errorf("finger %d is %s, not %s", index, f.Addr, want)
			}
		}
	}
	return nil
}
