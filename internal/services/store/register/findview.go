package register

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxCensuses bounds those that a node takes at once for its polls.
const maxCensuses = 8

// A viewFinder is one attempt of a poll to find a later view of its key. It surveys the
// nodes of the view that it has, and those that the ring puts near the key.
type viewFinder struct {
	poll   *poll
	survey *agreement.Survey
	// turn is the poll's. The attempt is over once that has moved on.
	turn int
	// passedOver is set once a node near the key has turned out to store nothing.
	passedOver bool
	tookCensus bool
}

func (p *poll) findView(ownerMayBeDead bool) {
	c := p.caller
	if isStuck := p.ticks > ticksPerPace; isStuck && !c.admitStuckSearch() {
		return
	}
	f := &viewFinder{poll: p, turn: p.turn, survey: c.agreement.Survey(ring.Range{From: p.id.Prev(), To: p.id})}
	f.survey.Heard = f.heard
	f.survey.Ask()
	c.host.Chord.Around(p.id, ownerMayBeDead, func(nodes []wire.Addr) {
		if !f.over() {
			f.survey.Ask(nodes[:min(len(nodes), c.host.Config.Store.Copies+p.ticks)]...)
		}
	})
}

// admitStuckSearch paces the searches of the polls that have long had no quorum. An outage can last, and
// hold up thousands. What one of them finds, the others get from the node's views at their next tick.
func (c *Caller) admitStuckSearch() bool {
	const perUpdate, burst = 32, 16
	now := c.host.Env.Now
	gap := c.host.Config.Timeouts.Update / perUpdate
	if c.searchedUntil > now+burst*gap {
		return false
	}
	c.searchedUntil = max(c.searchedUntil, now) + gap
	return true
}

func (f *viewFinder) over() bool { return f.poll.turn != f.turn }

func (f *viewFinder) heard(r *agreement.Report) {
	p := f.poll
	if f.over() || p.useLaterView() {
		f.survey.Stop()
		return
	}
	f.teachIfBehind(r)
	firstPassedOver := shared.StoresNoKeys(r.Err) && !f.passedOver
	f.passedOver = f.passedOver || firstPassedOver
	// A poll that has a view first hears that view's nodes, which may know of the next.
	if firstPassedOver && p.view == nil {
		f.queueCensus()
	}
	if f.survey.Idle() {
		f.foundNothingNew()
	}
}

// teachIfBehind passes the view on to one of its nodes that has missed it.
func (f *viewFinder) teachIfBehind(r *agreement.Report) {
	p := f.poll
	a := p.caller.agreement
	behind := r.Live() && p.view.Has(r.Incarnation) && p.view.After(r.Views.Get(p.id))
	if behind && a.View(p.id) != nil {
		arc := a.ArcOf(p.id)
		a.Announce(arc.Keys, arc.Value, r.Addr)
	}
}

func (f *viewFinder) foundNothingNew() {
	p := f.poll
	if !p.caller.host.HasStore() {
		f.foundNoStore()
		return
	}
	onlyCopyFailed := p.diskFailed && len(p.view.Nodes) == 1
	if onlyCopyFailed && f.survey.At(p.view.Nodes[0].Addr).Answered() { // and it knows of no later view
		p.end(rpc.DiskFailed)
		return
	}
	if p.view != nil {
		live := f.survey.Live(p.view)
		if p.view.IsQuorum(live) && !p.view.Forming() {
			p.waiting = nil
			return
		}
		if missing := p.view.All() &^ live; missing != 0 {
			p.waiting = &shared.WaitingError{Nodes: p.view.Addrs(missing)}
		}
	}
	p.caller.placement.WakeLeaderOf(p.id)
	if f.passedOver {
		f.queueCensus()
	}
}

// foundNoStore ends the poll if a storage node has said that it has no store. The ids of stores spread through the ring.
func (f *viewFinder) foundNoStore() {
	p := f.poll
	someNodeKnows := slices.ContainsFunc(f.survey.Reports, (*agreement.Report).Live)
	switch migration := f.survey.Migration(); {
	case migration != nil:
		p.waiting = migration
	case someNodeKnows && p.caller.host.Chord.Store() == wire.NoStore:
		p.end(rpc.NoStore)
	}
}

// queueCensus looks for the holders further on, unless the poll is doing so, or this attempt has.
func (f *viewFinder) queueCensus() {
	p := f.poll
	if p.stopCensus != nil || f.tookCensus {
		return
	}
	f.tookCensus = true
	cancel := func() {}
	permit := p.caller.censuses.Acquire(1, func(*machine.Permit) {
		p.caller.host.Env.Defer(func() {
			if f.stillNeedsCensus() {
				cancel = f.takeCensus()
			}
		})
	})
	p.stopCensus = func() {
		p.stopCensus = nil
		permit.Release()
		cancel()
	}
}

// stillNeedsCensus reports false if another poll's has served while this one waited.
func (f *viewFinder) stillNeedsCensus() bool {
	p := f.poll
	if f.over() {
		return false
	}
	if p.view == nil && p.caller.noHolderAt > p.startedAt {
		p.end(rpc.NoHolder)
		return false
	}
	return !p.useLaterView()
}

func (f *viewFinder) takeCensus() (cancel func()) {
	p := f.poll
	c := p.caller
	began := c.host.Env.Now
	ask := func(node wire.Addr) { f.survey.Ask(node) }
	return c.placement.Census(p.id, c.host.Config.Store.Copies, ask, func(t placement.Tally, err error) {
		p.stopCensus()
		// A poll that has a view goes on, and in the end names the holders that it waits for.
		if err == nil && len(t.Nodes) == 0 && p.view == nil {
			c.noHolderAt = max(c.noHolderAt, began)
			p.end(rpc.NoHolder)
		}
	})
}
