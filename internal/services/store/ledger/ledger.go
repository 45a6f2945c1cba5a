// Package ledger is what a storage node keeps on its disk about its part in the store: which store
// that is, which holder the node is, the views that it has been in, and its votes for the next ones.
//
// A change takes effect in memory at once. The node may tell others that it has made one only after Save.
//
//   - ledger.go has the state, and who the node is. views.go has its views, its votes, and where it has records.
//   - disk.go loads and saves all that, in the encoding of format.go.
//   - old.go reads what releases 0.1 and 0.2 kept instead.
package ledger

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxArcs bounds a ledger. Past it, the node enters the view of no further arc.
const maxArcs = 16384

// ErrCopiedVolume is why a node that starts on a copy of its files is a new holder.
var ErrCopiedVolume = errors.New("its files are a copy, which may lack writes that the original acknowledged")

// An entry is the node's part in one arc.
//
// It outlives the node's time as a holder. If the node forgot the arc, a late message could put
// it back into an old view, without the records and the votes that it had there.
type entry struct {
	view.Acceptor
	// pruned is set once the node, as a newcomer to the view, has dropped the stale records of its earlier views.
	pruned bool
}

func (e entry) Equal(other entry) bool {
	return e.pruned == other.pruned && e.Acceptor.Equal(other.Acceptor)
}

// state is the part of a ledger that is on the disk.
type state struct {
	store       wire.StoreID
	incarnation view.Incarnation
	// volume is the copy of the data directory in which the incarnation was drawn.
	volume uint64
	// entries has each arc whose view has ever named the node.
	entries arcs.Map[entry]
	// kept is where the node may have records.
	kept arcs.Set
	// unmerged is the part of kept whose records are from an earlier epoch or release. The present holders may lack them.
	unmerged arcs.Set
	// progress is a counter that rises as the node syncs writes, and peers has the other holders' counters.
	// With them, the holders notice that one's disk has been rolled back: see agreement/vouch.go.
	progress uint64
	peers    map[view.Incarnation]Progress
	// old is set until a store of release 0.1 or 0.2 has its id.
	old *OldState
}

// Progress is the counter that another holder last told this node. It rises as that holder syncs writes.
type Progress struct {
	// Run is random, and names one start of its process.
	Run     uint64
	Counter uint64
}

// A Ledger is one node's state, and how much of it has been saved. It is empty until it is Loaded.
type Ledger struct {
	// Changed is told of keys whose view, or the node's seat in it, has changed.
	Changed func(keys ring.Range)
	// Renewed is called when the node has become a new holder while it runs.
	Renewed func()

	host *shared.Host
	state
	loaded bool
	// fresh is set if the incarnation has been drawn since the node started.
	fresh bool
	// unsynced is where the node's view, or its having pruned, is not on the disk yet. The node does not serve there.
	unsynced arcs.Set
	// saves counts the calls of Save, so that one which ends can tell whether a later one has begun.
	saves int
	// retry saves again after a failure.
	retry machine.Timer
}

// New returns a ledger that is yet to be loaded.
func New(host *shared.Host) *Ledger {
	l := &Ledger{host: host, Changed: func(ring.Range) {}, Renewed: func() {}}
	l.retry.Do = l.SaveSoon
	return l
}

// Loaded reports whether the disk has been read.
func (l *Ledger) Loaded() bool { return l.loaded }

// Usable reports whether the ledger has been read and the disk still works. A node needs both to play a part in a view.
func (l *Ledger) Usable() bool { return l.loaded && !l.host.Disk.Condition.Down() }

// Store returns the id of the store that the node's records belong to.
func (l *Ledger) Store() wire.StoreID { return l.store }

// SetStore records the id that the node's store has been given. That ends any wait for a migration.
func (l *Ledger) SetStore(id wire.StoreID) {
	l.store = id
	l.old = nil
}

// Old returns nil unless the node waits for the migration of an earlier release's store.
func (l *Ledger) Old() *OldState { return l.old }

// Incarnation returns the name of the node's volume, or 0 until the ledger is Loaded.
func (l *Ledger) Incarnation() view.Incarnation { return l.incarnation }

// Fresh reports whether the node has been this holder only since it started, and so can have forgotten nothing.
func (l *Ledger) Fresh() bool { return l.fresh }

// Self returns the node as a view would name it.
func (l *Ledger) Self() view.Holder {
	return view.Holder{Addr: l.host.Env.Self, Incarnation: l.incarnation}
}

// Renew gives the node a new incarnation, because the old one can no longer be trusted. None of the node's views
// names the new one, so it holds nothing, and its records no longer count as copies.
// Renew begins a save, tells the operator, and calls Changed and Renewed.
func (l *Ledger) Renew(why error) {
	l.incarnation = newIncarnation(l.host.Env)
	l.fresh = true
	l.SaveSoon()
	l.host.Observe(shared.Event{Kind: shared.Renewed, Err: why})
	l.Changed(ring.Range{})
	l.Renewed()
}

// newIncarnation draws a random one. It is never 0, which stands for a node that cannot read its disk.
func newIncarnation(env *machine.Env) view.Incarnation {
	return view.Incarnation(env.Rand.Uint64() | 1)
}

// Counter returns the node's own count of its progress.
func (l *Ledger) Counter() uint64 { return l.progress }

// Advance raises the Counter.
func (l *Ledger) Advance() { l.progress++ }

// ProgressOf returns what another holder last said of its own counter.
func (l *Ledger) ProgressOf(peer view.Incarnation) Progress { return l.peers[peer] }

// NoteProgress records what another holder has said of its counter, if that is news and the holder shares a view with
// this node. It then forgets the holders that share none any more, which keeps the ledger small, and begins a save.
func (l *Ledger) NoteProgress(peer view.Incarnation, p Progress) {
	fellowHolders := map[view.Incarnation]Progress{}
	for _, arc := range l.Held() {
		for _, node := range arc.Value.Nodes {
			fellowHolders[node.Incarnation] = l.peers[node.Incarnation]
		}
	}
	known, sharesView := fellowHolders[peer]
	if !sharesView || known == p {
		return
	}
	fellowHolders[peer] = p
	l.peers = fellowHolders
	l.SaveSoon()
}
