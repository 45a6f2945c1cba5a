package placement

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// farNodes is those that a leader depends on, and of whose deaths the ring would not tell it.
type farNodes struct {
	holders   []wire.Addr
	heartbeat machine.Timer
}

// Watch has Stale called when one of the holders of the node's range dies or leaves. It replaces the earlier list.
func (p *Placement) Watch(holders []wire.Addr) {
	p.far.holders = holders
	if len(p.unseen()) > 0 {
		p.host.Env.Within(&p.far.heartbeat, p.host.Config.Timeouts.UpdateMax)
	}
}

// unseen returns the holders, and the leader before this node, that are not its neighbours on the ring.
func (p *Placement) unseen() []wire.Addr {
	h := p.host
	watched := slices.Clone(p.far.holders)
	if found := p.sparse.found; found != nil {
		watched = shared.AppendNew(watched, found.before)
	}
	seen := h.Chord.AppendSuccessors([]wire.Addr{h.Env.Self})
	return slices.DeleteFunc(watched, func(node wire.Addr) bool { return slices.Contains(seen, node) })
}

func (p *Placement) checkFarNodes() {
	if !p.leads {
		return
	}
	for _, node := range p.unseen() {
		p.host.Env.After(&p.far.heartbeat, p.host.Config.Timeouts.UpdateMax)
		p.askRole(node, func(theirs Role, _ error) {
			if !theirs.Stores {
				p.Stale()
			}
		})
	}
}
