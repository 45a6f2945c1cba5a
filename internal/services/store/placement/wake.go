package placement

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A leader looks at its range when the ring changes, and every store.repair. A wake has it look now.

// maxWakes bounds the ids whose leaders wait to be woken. The rest wait for their next repair.
const maxWakes = 64

type wakes struct {
	ids []ring.ID
	// woken is the ranges of the leaders that have been, since the timer last fired.
	woken arcs.Set
	// locating is set while the ids are being gone through.
	locating bool
	timer    machine.Timer
}

// Wake has a node look at the range that it leads.
func (p *Placement) Wake(node wire.Addr) { p.host.Tell(node, p.host.Calls.Args(shared.OpWake)) }

// WakeLeaderOf wakes the leader of id. A node wakes each at most once in timeouts.update.
func (p *Placement) WakeLeaderOf(id ring.ID) {
	w := &p.wakes
	if len(w.ids) < maxWakes && !slices.Contains(w.ids, id) {
		w.ids = append(w.ids, id)
	}
	if !w.timer.Armed() && !w.locating {
		p.sendWakes()
	}
}

func (p *Placement) sendWakes() {
	w := &p.wakes
	ids := w.ids
	if len(ids) == 0 {
		return
	}
	w.ids = nil
	w.woken = nil
	w.locating = true
	machine.Each(ids, p.wakeOnce, func(error) {
		w.locating = false
		p.host.Env.After(&w.timer, p.host.Config.Timeouts.Update)
	})
}

func (p *Placement) wakeOnce(id ring.ID, next func(error)) {
	w := &p.wakes
	if w.woken.Contains(id) {
		next(nil)
		return
	}
	p.Locate(id, func(leader Leader, err error) {
		if err == nil {
			w.woken = w.woken.Union(arcs.Of(leader.Keys))
			p.Wake(leader.Addr)
		}
		next(err)
	})
}
