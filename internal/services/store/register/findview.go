package register

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxCensuses bounds the censuses that a node takes at once for its polls.
const maxCensuses = 8

// A viewFinder is one attempt of a poll to find a later view of its key. It surveys the nodes of the view
// that this node knows, and those that the ring puts near the key: it asks each which views it knows. If some
// store no keys, it takes a census, which goes along the ring to find the storage nodes beyond them.
// This node learns every view that is reported, and the poll takes it from there.
type viewFinder struct {
	poll   *poll
	survey *agreement.Survey
	// round is the poll's, when this attempt began.
	round int
	// metNonStorage is set once a surveyed node has turned out to store no keys.
	metNonStorage bool
	// queuedCensus is set once this attempt has asked for its one census.
	queuedCensus bool
}

// findView begins an attempt, unless the poll is stuck, having gone on for many ticks, and this node is making too many
// for such polls. If the ring's tables do not show the nodes near the key, it looks up the key's owner. With
// ownerMayBeDead it then also gets the successor list of the node before that owner.
func (p *poll) findView(ownerMayBeDead bool) {
	c := p.caller
	if isStuck := p.ticks > ticksPerPace; isStuck && !c.admitStuckSearch() {
		return
	}
	justThisID := ring.Range{From: p.id.Prev(), To: p.id}
	f := &viewFinder{poll: p, round: p.round, survey: c.agreement.Survey(justThisID)}
	f.survey.Heard = f.heard
	f.survey.Ask() // with no nodes named, it asks those of the latest view
	c.host.Chord.Around(p.id, ownerMayBeDead, f.surveyNearby)
}

// surveyNearby asks the first of the nodes near the key: as many as ought to hold it, and one more for each tick of the poll.
func (f *viewFinder) surveyNearby(nodes []wire.Addr) {
	if f.obsolete() {
		return
	}
	width := f.poll.caller.host.Config.Store.Copies + f.poll.ticks
	if len(nodes) > width {
		nodes = nodes[:width]
	}
	f.survey.Ask(nodes...)
}

// admitStuckSearch limits the rate of searches by the polls that have long had no quorum. It reports whether one may search
// now, and if so counts it. An outage can last, and hold up thousands of polls. What one of them
// finds, the others get from the node's views at their next tick.
func (c *Caller) admitStuckSearch() bool {
	const (
		searchesPerUpdate = 32 // the steady rate, in each timeouts.update
		burst             = 16 // how many may be made ahead of that rate
	)
	now := c.host.Env.Now
	gap := c.host.Config.Timeouts.Update / searchesPerUpdate
	if c.stuckSearchesUntil > now+burst*gap {
		return false
	}
	if c.stuckSearchesUntil < now {
		c.stuckSearchesUntil = now // time in which nobody searched is not saved up
	}
	c.stuckSearchesUntil += gap
	return true
}

// obsolete reports whether the poll has ended, or has taken another view, since this attempt began.
func (f *viewFinder) obsolete() bool { return f.poll.round != f.round }

// heard is called after each surveyed node has answered or failed. This node has already learned the views in r.
func (f *viewFinder) heard(r *agreement.Report) {
	p := f.poll
	if f.obsolete() || p.takeLaterView() {
		f.survey.Stop()
		return
	}
	f.teachIfBehind(r)
	if shared.StoresNoKeys(r.Err) && !f.metNonStorage {
		f.metNonStorage = true
		// A poll that has a view puts the census off until it has heard that view's nodes, which may know of the next.
		if p.view == nil {
			f.queueCensus()
		}
	}
	if f.survey.Idle() {
		f.foundNothingNew()
	}
}

// teachIfBehind announces the key's latest view to a node that is in the poll's view, but has not reported that one.
func (f *viewFinder) teachIfBehind(r *agreement.Report) {
	p := f.poll
	a := p.caller.agreement
	isLiveHolder := r.Live() && p.view.Has(r.Incarnation) // never so if the poll has no view
	if !isLiveHolder || !p.view.After(r.Views.Get(p.id)) {
		return
	}
	if a.View(p.id) != nil { // this node may have forgotten the view since the poll took it
		arc := a.ArcOf(p.id)
		a.Announce(arc.Keys, arc.Value, r.Addr)
	}
}

// foundNothingNew is called when every surveyed node has answered or failed, and none has named a later view. It ends
// the poll if there is nothing to wait for. Otherwise, unless the poll's view can serve after all, it notes which nodes
// are missing, wakes the leader, which may replace them, and queues the census that heard has put off.
func (f *viewFinder) foundNothingNew() {
	p := f.poll
	if !p.caller.host.HasStore() {
		f.foundNoStore()
		return
	}
	onlyCopyFailed := p.diskFailed && len(p.view.Nodes) == 1 // only a poll that has a view sets diskFailed
	if onlyCopyFailed && f.survey.At(p.view.Nodes[0].Addr).Answered() {
		p.end(rpc.DiskFailed) // that node knows of no later view, so there is nobody else to wait for
		return
	}
	if p.view != nil {
		live := f.survey.Live(p.view)
		if canServe := p.view.IsQuorum(live) && !p.view.Forming(); canServe {
			p.waitingFor = nil
			return
		}
		if missing := p.view.All() &^ live; missing != 0 {
			p.waitingFor = &shared.WaitingError{Nodes: p.view.Addrs(missing)}
		}
	}
	p.caller.placement.WakeLeaderOf(p.id)
	if f.metNonStorage {
		f.queueCensus()
	}
}

// foundNoStore is foundNothingNew for a node that knows of no store. If an older release's store is
// yet to migrate, the poll waits for that. Otherwise it ends, once a storage node has answered: a store's
// id spreads through the ring, so that node would have told this one of it.
func (f *viewFinder) foundNoStore() {
	p := f.poll
	if migration := f.survey.Migration(); migration != nil {
		p.waitingFor = migration
		return
	}
	storageNodeAnswered := slices.ContainsFunc(f.survey.Reports, (*agreement.Report).Live)
	if storageNodeAnswered && p.caller.host.Chord.Store() == wire.NoStore {
		p.end(rpc.NoStore)
	}
}

// queueCensus has a census taken once the node has room for one. It does nothing if
// the poll has one running or queued, or if this attempt has had its own.
func (f *viewFinder) queueCensus() {
	p := f.poll
	if p.stopCensus != nil || f.queuedCensus {
		return
	}
	f.queuedCensus = true
	cancel := func() {} // until the census has begun
	begin := func() {
		if !f.settleWithoutCensus() {
			cancel = f.takeCensus()
		}
	}
	// The permit may be granted at once, and begin must not run before stopCensus is set.
	permit := p.caller.censuses.Acquire(1, func(*machine.Permit) { p.caller.host.Env.Defer(begin) })
	p.stopCensus = func() {
		p.stopCensus = nil
		permit.Release()
		cancel()
	}
}

// settleWithoutCensus uses what other polls have found while this one's census was queued: a later view, or
// that the ring has no storage node, which ends the poll. It reports whether the census is no longer needed.
func (f *viewFinder) settleWithoutCensus() bool {
	p := f.poll
	if f.obsolete() {
		return true
	}
	if p.view == nil && p.caller.emptyCensusAt > p.startedAt {
		p.end(rpc.NoHolder)
		return true
	}
	return p.takeLaterView()
}

// takeCensus looks for the first storage nodes from the key on, and surveys each as soon as it is found.
// If the ring has none, it ends a poll that has no view.
func (f *viewFinder) takeCensus() (cancel func()) {
	p := f.poll
	c := p.caller
	began := c.host.Env.Now
	survey := func(node wire.Addr) { f.survey.Ask(node) }
	return c.placement.Census(p.id, c.host.Config.Store.Copies, survey, func(t placement.Tally, err error) {
		p.stopCensus() // the census is over, but this gives its permit back
		noStorageNode := err == nil && len(t.Nodes) == 0
		// A poll that has a view goes on even so, and in the end names the holders that it waits for.
		if noStorageNode && p.view == nil {
			c.emptyCensusAt = max(c.emptyCensusAt, began)
			p.end(rpc.NoHolder)
		}
	})
}
