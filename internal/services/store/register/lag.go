package register

import (
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A poll ends at its quorum, and may leave requests open at the slower nodes. Those make up a node's lag.
// A node that lags at all is the last choice for a read, and no poll waits for it once there is a quorum.
const (
	// anyLag is the least lag that a node can have.
	anyLag = 1
	// maxLag is the lag, in bytes, from which a node is sent only the writes that need it for their quorum.
	// That bounds the memory which a slow node ties up. Repair brings it the others.
	maxLag = 32 << 20
	// leastRequestBytes is the least that one request adds to the lag, so that their number is bounded too.
	leastRequestBytes = 32 << 10
)

// lagging returns the nodes of the view whose lag is at least so many bytes.
func (p *poll) lagging(atLeast int) view.Set {
	return p.view.Where(func(i int) bool { return p.caller.lag[p.view.Nodes[i].Addr.ID] >= atLeast })
}

// requestBytes returns how much one of the poll's requests counts towards a node's lag.
func (p *poll) requestBytes() int { return max(p.step.value.Size(), leastRequestBytes) }

// addLag changes a node's lag by some bytes, which are negative when it has answered.
func (c *Caller) addLag(node wire.Addr, bytes int) {
	c.lag[node.ID] += bytes
	if c.lag[node.ID] == 0 {
		delete(c.lag, node.ID)
	}
}

// nearest returns the index of the one among some nodes that should answer soonest, or 0 if there are none.
func (p *poll) nearest(nodes view.Set) (index int) {
	least := time.Duration(math.MaxInt64)
	for i := range p.view.Nodes {
		if !nodes.Has(i) {
			continue
		}
		if wait := p.caller.expectedWait(p.view.Nodes[i].Addr); wait < least {
			index = i
			least = wait
		}
	}
	return index
}

// expectedWait ranks a node by how soon it should answer. First comes this node, then the others by
// their round trips, then those that have never been measured, and last any that lags.
func (c *Caller) expectedWait(node wire.Addr) time.Duration {
	// These only have to be longer than any real round trip.
	const (
		unmeasuredWait = time.Minute
		laggingWait    = time.Hour
	)
	roundTrip, measured := c.host.Chord.RoundTrip(node.ID)
	switch {
	case c.lag[node.ID] >= anyLag:
		return laggingWait
	case node.ID == c.host.Env.Self.ID:
		return 0
	case !measured:
		return unmeasuredWait
	}
	return roundTrip
}
