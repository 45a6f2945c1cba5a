// Package agreement carries package view's Paxos over the network, and spreads the views that have been chosen.
//
//   - agreement.go remembers the views that the node has heard of.
//   - survey.go asks nodes which views they know, and teach.go tells them.
//   - decree.go proposes the next view, and vote.go answers for the holders.
//   - vouch.go finds out whether the node's disk has been rolled back, and so has forgotten its votes.
//   - holding.go describes a range's holders for an operator.
package agreement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxKnownArcs bounds the views that a node remembers besides those in its ledger.
const maxKnownArcs = 1024

// Agreement is one node's part in choosing and spreading views.
type Agreement struct {
	// Awaited returns the nodes that the migration of an earlier release's store waits for.
	// The node passes them on in its answer to a survey.
	Awaited func() []wire.Addr

	host   *shared.Host
	ledger *ledger.Ledger
	// known is a cache of the views of any arcs, held here or not. It may forget, and be out of date.
	// But it has only chosen views, so any of them is safe to try.
	known view.Map
	// highestRound is that of any ballot that the node has made or lost to. Its next ballot is one higher.
	highestRound uint64
	vouching     vouching
}

// New returns a node's Agreement. Call Start once the ledger has been loaded.
func New(host *shared.Host, l *ledger.Ledger) *Agreement {
	a := &Agreement{host: host, ledger: l, Awaited: func() []wire.Addr { return nil }}
	a.vouching.nextAdvance.Do = a.advanceCounter
	return a
}

// View returns the view of id in the cache, or nil. Unlike Pieces, it does not look in the ledger.
func (a *Agreement) View(id ring.ID) *view.View { return a.known.Get(id) }

// ArcOf returns the cached view of id with its arc, which is cut at id 0. View(id) must not be nil.
func (a *Agreement) ArcOf(id ring.ID) view.Arc {
	return a.known.Meeting(ring.Range{From: id.Prev(), To: id})[0]
}

// Pieces cuts keys wherever the latest known view changes. A piece's view is nil if the node knows none.
func (a *Agreement) Pieces(keys ring.Range) []view.Arc {
	a.recall(keys)
	return a.known.Pieces(keys)
}

// recall refills the cache with the ledger's views of keys, which it may have dropped.
func (a *Agreement) recall(keys ring.Range) {
	for _, arc := range a.ledger.Views(keys) {
		a.known.Learn(arc.Keys, arc.Value)
	}
}

// Learn takes a chosen view into the cache. Where the view concerns this node, it also goes into the ledger,
// if that is loaded. Learn then begins a save, which it does not wait for, and counts that as a write.
func (a *Agreement) Learn(keys ring.Range, chosen *view.View) {
	a.known.Learn(keys, chosen)
	a.known.Trim(maxKnownArcs, keys.To)
	if !a.ledger.Loaded() {
		return
	}
	if news := a.ledger.Learn(keys, chosen); news {
		a.ledger.SaveSoon()
		a.AdvanceCounterSoon()
	}
}

// Forget empties the cache, as when its views may be another store's. The ledger keeps its own.
func (a *Agreement) Forget() { a.known = view.Map{} }

// WriteViews writes a count, and then the known views that meet keys, each with its arc, not clipped to keys.
func (a *Agreement) WriteViews(w *pack.Writer, keys ring.Range) {
	a.recall(keys)
	met := a.known.Meeting(keys)
	w.Uint(uint64(len(met)))
	for _, arc := range met {
		w.Range(arc.Keys)
		view.Write(w, arc.Value)
	}
}

// LearnViews reads and learns what WriteViews wrote, and returns it. It leaves out a view with an
// address that the sender may not name, as that may be left from when the sender was elsewhere.
func (a *Agreement) LearnViews(sender wire.Addr, r *pack.Reader) (theirs view.Map) {
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		keys := r.Range()
		v := view.Read(r)
		if v != nil && a.host.MayUse(sender, v) {
			theirs.Learn(keys, v)
			a.Learn(keys, v)
		}
	}
	return theirs
}

// Encode returns a view as a call's payload.
func Encode(v *view.View) rpc.Payload {
	var w pack.Writer
	view.Write(&w, v)
	return rpc.NewPayload(w.Bytes())
}

// WithRequestView calls then with the view in a request's payload, once the caller has proved its address.
// It refuses the request instead if there is no view, or one with an address that the caller may not name.
func (a *Agreement) WithRequestView(r *rpc.Request, then func(*view.View)) {
	r.Whole(func(payload rpc.Payload) {
		v := view.Read(pack.NewReader(payload.Bytes))
		if v == nil || !a.host.MayUse(r.From, v) {
			r.Refuse(rpc.Malformed)
			return
		}
		r.OnceVerified(func() { then(v) })
	})
}

// replyOnceSaved saves the ledger, and only then replies. So the node never tells of a state that a crash could undo.
func (a *Agreement) replyOnceSaved(r *rpc.Request, args, payload []byte) {
	a.ledger.Save(func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		r.Reply(args, rpc.NewPayload(payload))
	})
}
