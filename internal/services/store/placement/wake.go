package placement

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A leader looks at its range when the ring changes, and every store.repair. A wake has it look now.

// maxWakes bounds the ids whose leaders wait to be woken. Any more are dropped, and wait for their next repair.
const maxWakes = 64

// wakes gathers the ids whose leaders are to be woken. The node wakes them in rounds, with timeouts.update between two.
type wakes struct {
	// ids wait for the next round.
	ids []ring.ID
	// inRound is set while a round is under way.
	inRound bool
	// woken is the ranges of the leaders that this round has woken.
	woken arcs.Set
	// pause runs from the end of a round, and then begins the next.
	pause machine.Timer
}

// Wake has a node look at the range that it leads.
func (p *Placement) Wake(node wire.Addr) { p.host.Tell(node, p.host.Calls.Args(shared.OpWake)) }

// WakeLeaderOf wakes the leader of id, now or in the next round. So it wakes each at most once in timeouts.update.
// The wake is lost if maxWakes ids are waiting already, or if the round fails.
func (p *Placement) WakeLeaderOf(id ring.ID) {
	w := &p.wakes
	if len(w.ids) < maxWakes && !slices.Contains(w.ids, id) {
		w.ids = append(w.ids, id)
	}
	if idle := !w.pause.Armed() && !w.inRound; idle {
		p.sendWakes()
	}
}

// sendWakes runs a round for the ids that are waiting, if there are any. A failure ends the round, and its other ids are dropped.
func (p *Placement) sendWakes() {
	w := &p.wakes
	ids := w.ids
	if len(ids) == 0 {
		return
	}
	w.ids = nil
	w.woken = nil
	w.inRound = true
	machine.Each(ids, p.wakeOnce, func(error) {
		w.inRound = false
		p.host.Env.After(&w.pause, p.host.Config.Timeouts.Update)
	})
}

// wakeOnce finds and wakes the leader of id, unless this round has woken it for another id.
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
