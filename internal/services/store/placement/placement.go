// Package placement works out where the ring puts the store's copies: which range a storage node
// leads, and which nodes come after it. It says only who ought to hold a key. The views say who does.
//
// A storage node leads the ids from the storage node before it up to its own. Its window is itself and the next
// storage nodes, from which it picks holders. The ring is sparse where members that store no keys stand in between.
//
//   - Start with placement.go, which takes the range and the window from the ring's tables.
//   - role.go, census.go and sparse.go correct those in a sparse ring, and far.go checks on nodes that the ring does not.
//   - hosts.go looks beyond the window, for nodes on other hosts.
//   - locate.go finds the leader of any id, wake.go has it look at its range, and walk.go visits many leaders.
package placement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Placement is one node's place among the storage nodes.
type Placement struct {
	// Changed is called when the ring may have changed the node's range, or its window. Refresh does not call it.
	Changed func()
	// Stale is called when the node must Refresh, though the ring's tables may be as they were.
	Stale func()

	host   *shared.Host
	ledger *ledger.Ledger

	// leads is set while the node has a range on the ring.
	leads bool
	// keys is the range that it leads: its own, and those of the members just before it that store no keys.
	keys ring.Range
	// before is the storage node before this one, as of the last Refresh. ServeLocate compares it
	// with the ring's predecessor, to tell whether the range may be out of date.
	before wire.Addr
	// window is the next storage nodes. Until the ring has turned out to be sparse, any successor is taken for one.
	window []wire.Addr

	sparse sparseRing
	far    farNodes
	wakes  wakes
	// locatesForOthers counts the leaders that the node is looking for on behalf of others.
	locatesForOthers int
}

// New returns the placement of a node.
func New(host *shared.Host, l *ledger.Ledger) *Placement {
	nothing := func() {}
	p := &Placement{host: host, ledger: l, Changed: nothing, Stale: nothing}
	p.sparse.nextCensus.Do = p.takeIdleCensus
	p.far.heartbeat.Do = p.checkFarNodes
	p.wakes.pause.Do = p.sendWakes
	if host.Diskless {
		host.Chord.Subscribe(p.greetSuccessor)
	} else {
		host.Chord.Subscribe(p.ringChanged)
	}
	return p
}

// Keys returns the range that the node leads, if it leads one.
func (p *Placement) Keys() (keys ring.Range, leads bool) { return p.keys, p.leads }

// Window returns this node and the next storage nodes, nearest first.
func (p *Placement) Window() []wire.Addr { return append([]wire.Addr{p.host.Env.Self}, p.window...) }

// WidestSurvey returns how many nodes of its window a leader asks, for a range whose view it cannot find.
// Each join pushes the old holders one place along. So this allows for as many joins as there are copies, and a few more.
// In a sparse ring, a census looks for at least as many to make up the window.
func (p *Placement) WidestSurvey() int {
	const furtherJoins = 3
	copies := p.host.Config.Store.Copies
	return copies + copies + furtherJoins
}

// SeesAll reports whether the window has every storage node of the ring.
func (p *Placement) SeesAll() bool {
	if found := p.sparse.found; found != nil {
		return found.wholeRing
	}
	return p.host.Chord.SeesWholeRing()
}

// WindowIsFull reports whether the window is as long as the ring allows. Just after
// deaths it is shorter, until the successor list has been filled again.
func (p *Placement) WindowIsFull() bool {
	foundByCensus := p.sparse.found != nil
	listIsFull := len(p.window) == p.host.Config.Routing.Successors
	return foundByCensus || p.SeesAll() || listIsFull
}

// ringChanged follows the ring's events, on a storage node.
func (p *Placement) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.RangeChanged, chord.SuccessorsChanged:
		p.host.Env.Defer(p.tablesChanged)
	case chord.PredecessorChanged:
		if p.sparse.found != nil {
			p.Stale() // only a census can tell whether the new one stores keys
		}
	case chord.Merged:
		p.recheckSparseRing()
	}
}

// tablesChanged runs after the ring has changed the node's range or its successors.
func (p *Placement) tablesChanged() {
	p.followTables()
	if p.sparse.found != nil {
		p.recheckSparseRing()
	}
	p.Changed()
}

// followTables takes the placement from the ring's tables, and from the last census if the ring is sparse.
func (p *Placement) followTables() {
	p.keys, p.leads = p.host.Chord.Range()
	p.window = p.host.Chord.AppendSuccessors(nil)
	found := p.sparse.found
	if found == nil {
		return
	}
	p.window = found.after
	// The range reaches back to the storage node that the census found. Any predecessor
	// nearer than that, even a new one, is taken to store no keys until the next census has asked it.
	if p.keys.From.Between(found.before.ID, p.host.Env.Self.ID) {
		p.keys.From = found.before.ID
	}
}

// Refresh makes sure of where the node's range begins. Usually it only asks the predecessor whether that stores keys.
// If it does not, or if the ring is or may be sparse, it takes a census, which asks member after member.
// The caller must run only one at a time, so that an older result never replaces a newer.
func (p *Placement) Refresh(done func(error)) {
	if p.sparse.needsCensus() {
		p.placeByCensus(done)
		return
	}
	predecessor := p.host.Chord.Predecessor()
	if predecessor.IsZero() { // there is nobody to ask, so the ring's tables stand
		done(nil)
		return
	}
	p.askRole(predecessor, func(theirs Role, err error) {
		if storesNoKeys := err == nil && !theirs.Stores; storesNoKeys {
			p.SuspectSparse()
			p.placeByCensus(done)
			return
		}
		// After any failure of the call it is taken for a storage node too. If it is dead, the ring will say so.
		p.before = predecessor
		done(nil)
	})
}
