// Package placement works out where the ring puts the store's copies: which range a storage node
// leads, and which nodes come after it. It says only who ought to hold a key. The views say who does.
//
//   - placement.go follows the ring's tables, and hosts.go looks beyond them for other hosts.
//   - role.go, census.go and sparse.go pass over the members that store no keys.
//   - locate.go finds the leader of any id.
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
	// Changed is called when the node's range, or its window, may have changed.
	Changed func()
	// Stale is called when the node must Refresh, though the ring's tables may be as they were.
	Stale func()

	host   *shared.Host
	ledger *ledger.Ledger

	leads bool
	// keys is the node's own range, and those of the nodes just before it that store
	// no keys. before is the first node that does, as of the last Refresh.
	keys   ring.Range
	before wire.Addr
	// window is the next storage nodes. Until the ring has turned out to be sparse, any successor is taken for one.
	window []wire.Addr
	sparse sparseRing
	far    farNodes
	wakes  wakes
	// relayed counts the leaders that the node is looking for on behalf of others.
	relayed int
}

// New returns the placement of a node.
func New(host *shared.Host, l *ledger.Ledger) *Placement {
	nothing := func() {}
	p := &Placement{host: host, ledger: l, Changed: nothing, Stale: nothing}
	p.sparse.nextCensus.Do = p.takeIdleCensus
	p.far.heartbeat.Do = p.checkFarNodes
	p.wakes.timer.Do = p.sendWakes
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

// WidestSurvey is how much of its window a leader asks for a range whose view it cannot
// find. Joins push old copies along, so they may be well beyond the first few nodes.
func (p *Placement) WidestSurvey() int { return 2*p.host.Config.Store.Copies + 3 }

// SeesAll reports whether the window has every storage node of the ring.
func (p *Placement) SeesAll() bool {
	if found := p.sparse.found; found != nil {
		return found.wholeRing
	}
	return p.host.Chord.SeesWholeRing()
}

// WindowIsFull reports whether the window is as long as the ring allows. It is shorter just after deaths.
func (p *Placement) WindowIsFull() bool {
	return p.sparse.found != nil || p.SeesAll() || len(p.window) == p.host.Config.Routing.Successors
}

func (p *Placement) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.RangeChanged, chord.SuccessorsChanged:
		p.host.Env.Defer(func() {
			p.followTables()
			if p.sparse.found != nil {
				p.recheckSparseRing()
			}
			p.Changed()
		})
	case chord.PredecessorChanged:
		if p.sparse.found != nil {
			p.Stale()
		}
	case chord.Merged:
		p.recheckSparseRing()
	}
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
	// A new predecessor is taken to store no keys, like the last, until the next census has asked it.
	if p.keys.From.Between(found.before.ID, p.host.Env.Self.ID) {
		p.keys.From = found.before.ID
	}
}

// Refresh makes sure of where the node's range begins, and takes a census if the ring is sparse.
// Only one may run at a time, so that an older result never replaces a newer.
func (p *Placement) Refresh(done func(error)) {
	predecessor := p.host.Chord.Predecessor()
	switch {
	case p.sparse.needsCensus():
		p.placeByCensus(done)
	case predecessor.IsZero():
		done(nil)
	default:
		p.askRole(predecessor, func(theirs Role, err error) {
			if err == nil && !theirs.Stores {
				p.SuspectSparse()
				p.placeByCensus(done)
				return
			}
			p.before = predecessor
			done(nil)
		})
	}
}
