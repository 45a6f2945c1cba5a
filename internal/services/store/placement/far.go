package placement

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// farNodes is a leader's check on the nodes that it depends on, and of whose deaths the ring would not tell it.
type farNodes struct {
	// holders is the list that Watch was last given: those of the leader's range, near or far.
	holders []wire.Addr
	// heartbeat calls checkFarNodes.
	heartbeat machine.Timer
}

// Watch replaces the list of the holders of the node's range. If any node is then unseen, it starts the
// periodic checkFarNodes. The ring itself tells of the deaths of the others.
func (p *Placement) Watch(holders []wire.Addr) {
	p.far.holders = holders
	if len(p.unseen()) > 0 {
		p.host.Env.FireWithin(&p.far.heartbeat, p.host.Config.Timeouts.UpdateMax)
	}
}

// unseen returns the nodes that the leader depends on, and that are not in its successor list. It depends
// on its holders. Where some members store no keys, it also depends on the leader
// before it, whose range it would have to take over.
func (p *Placement) unseen() []wire.Addr {
	h := p.host
	dependedOn := slices.Clone(p.far.holders)
	if found := p.sparse.found; found != nil {
		dependedOn = shared.AppendNew(dependedOn, found.before)
	}
	seen := h.Chord.AppendSuccessors([]wire.Addr{h.Env.Self})
	return slices.DeleteFunc(dependedOn, func(node wire.Addr) bool { return slices.Contains(seen, node) })
}

// checkFarNodes asks each unseen node for its role, and calls Stale if one fails to say that it stores keys.
// It runs again every timeouts.update_max, for as long as the node leads and there is such a node.
func (p *Placement) checkFarNodes() {
	if !p.leads {
		return
	}
	for _, node := range p.unseen() {
		// Each setting replaces the last, and with no unseen node the checks stop.
		p.host.Env.After(&p.far.heartbeat, p.host.Config.Timeouts.UpdateMax)
		p.askRole(node, func(theirs Role, _ error) {
			if !theirs.Stores { // which is so, too, after any failure of the call
				p.Stale()
			}
		})
	}
}
