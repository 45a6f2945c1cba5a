package gateway

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/reach"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// A round of the search dials from minDialled to maxDialled members at once.
	minDialled = 4
	maxDialled = 16
	// maxKnown bounds the members that a client keeps in mind.
	maxKnown = 64
)

// contacts is the members among which a client searches for a home.
// The search goes in passes, each of which gives every member one turn.
type contacts struct {
	env   *machine.Env
	reach *reach.Reach

	// known is the members that the client has heard of, the latest last.
	known []wire.Addr
	// tried is the members that have had their turn in this pass.
	tried []wire.Addr
}

// learn adds the members that are new. At the bound, each takes the place of the earliest.
func (c *contacts) learn(members []wire.Addr) {
	for _, member := range members {
		if slices.Contains(c.known, member) {
			continue
		}
		if len(c.known) >= maxKnown {
			c.known = c.known[1:]
		}
		c.known = append(c.known, member)
	}
}

// drawUntried learns of the members that the node has heard of lately. It then returns all that have yet
// to have their turn in this pass, in a random order, but with the seeds last, as everybody knows those.
func (c *contacts) drawUntried() []wire.Addr {
	heardOf, seeds := c.reach.Contacts()
	c.learn(heardOf)
	members := without(slices.Clone(c.known), seeds)
	c.env.Rand.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	members = append(members, seeds...)
	return without(members, c.tried)
}

// drawRound returns the members to dial next, or none if the pass is over. Within minDialled and
// maxDialled, it takes as many as have been tried, so each round that fails doubles the number tried.
func (c *contacts) drawRound() []wire.Addr {
	size := len(c.tried)
	if size < minDialled {
		size = minDialled
	} else if size > maxDialled {
		size = maxDialled
	}
	members := c.drawUntried()
	if len(members) > size {
		members = members[:size]
	}
	return members
}

// markTried uses up a member's turn in this pass.
func (c *contacts) markTried(member wire.Addr) { c.tried = append(c.tried, member) }

// restoreTurns gives the members of a round their turns back, but for
// the one that answered first. The others may only be farther away.
func (c *contacts) restoreTurns(round []wire.Addr, winner wire.Addr) {
	others := without(slices.Clone(round), []wire.Addr{winner})
	c.tried = without(c.tried, others)
}

// beginPass gives every member a turn again.
func (c *contacts) beginPass() { c.tried = nil }

// without deletes some addresses from a list, in place.
func without(list, unwanted []wire.Addr) []wire.Addr {
	return slices.DeleteFunc(list, func(a wire.Addr) bool { return slices.Contains(unwanted, a) })
}
