package register

import (
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node is sent no more spare copies while those that it has yet to answer
// add up to maxLag bytes. Each counts as at least leastLag.
const maxLag, leastLag = 32 << 20, 32 << 10

// lagging returns the nodes of the view that are behind by at least so many bytes.
func (p *poll) lagging(by int) view.Set {
	return p.view.Where(func(i int) bool { return p.caller.lag[p.view.Nodes[i].Addr.ID] >= by })
}

func (p *poll) addLag(node wire.Addr, requests int) {
	lag := p.caller.lag
	lag[node.ID] += requests * max(p.call.value.Size(), leastLag)
	if lag[node.ID] == 0 {
		delete(lag, node.ID)
	}
}

// nearest returns the one among nodes that should answer soonest.
func (p *poll) nearest(nodes view.Set) (nearest int) {
	least := time.Duration(math.MaxInt64)
	for i := range p.view.Nodes {
		if !nodes.Has(i) {
			continue
		}
		if wait := p.caller.expectedWait(p.view.Nodes[i].Addr); wait < least {
			nearest = i
			least = wait
		}
	}
	return nearest
}

// expectedWait puts a node that has never been measured after those that have, and one that lags last.
func (c *Caller) expectedWait(node wire.Addr) time.Duration {
	wait, measured := c.host.Chord.RoundTrip(node.ID)
	switch {
	case c.lag[node.ID] > 0:
		return time.Hour
	case node.ID == c.host.Env.Self.ID:
		return 0
	case !measured:
		return time.Minute
	}
	return wait
}
