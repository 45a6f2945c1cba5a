package ledger

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Views returns the ledger's views that overlap keys. Their arcs are not clipped to keys,
// but are cut at id 0, and wherever the node's votes or pruning differ.
func (l *Ledger) Views(keys ring.Range) (views []view.Arc) {
	for _, arc := range l.entries.Meeting(keys) {
		views = append(views, view.Arc{Keys: arc.Keys, Value: arc.Value.View})
	}
	return views
}

// Held returns the ledger's views that name the node's present incarnation.
func (l *Ledger) Held() []view.Arc {
	var held []view.Arc
	for _, arc := range l.Views(ring.Range{}) {
		if arc.Value.Has(l.incarnation) {
			held = append(held, arc)
		}
	}
	return held
}

// HeldKeys returns the ids whose views name the node's present incarnation.
func (l *Ledger) HeldKeys() arcs.Set {
	return l.entries.Where(func(e entry) bool { return e.View.Has(l.incarnation) })
}

// Learn takes a chosen view for those parts of keys that concern the node, and have an earlier view or none.
// A part concerns the node if it is in the ledger already, or if the new view names it and the ledger has room.
// Learn reports whether anything has changed. The caller must then save the ledger.
func (l *Ledger) Learn(keys ring.Range, chosen *view.View) (news bool) {
	for _, piece := range l.entries.Pieces(keys) {
		earlier := piece.Value.View
		enters := chosen.Has(l.incarnation) && l.entries.Len() < maxArcs
		concerned := earlier != nil || enters
		if concerned && chosen.After(earlier) {
			l.replaceView(piece, chosen)
			news = true
		}
	}
	return news
}

// replaceView moves one piece of the ledger on to a later view, in which the node has yet to vote or prune.
// It updates where the node has records, and calls Changed. The piece is not served until it has been saved.
func (l *Ledger) replaceView(piece arcs.Piece[entry], chosen *view.View) {
	earlier := piece.Value.View
	ids := arcs.Of(piece.Keys)
	l.entries.Set(piece.Keys, entry{Acceptor: piece.Value.Learn(chosen)})
	l.unsynced = l.unsynced.Union(ids)
	if earlier != nil && earlier.Number.Epoch != chosen.Number.Epoch {
		// A loss has been accepted, so the new holders may lack what this node has.
		l.unmerged = l.unmerged.Union(l.kept.Intersect(ids))
	}
	if chosen.Has(l.incarnation) {
		l.kept = l.kept.Union(ids)
	}
	l.Changed(piece.Keys)
}

// LastPiece returns the longest end of keys throughout which the ledger has one state, and its acceptor there.
func (l *Ledger) LastPiece(keys ring.Range) (ring.Range, view.Acceptor) {
	pieces := l.entries.Pieces(keys)
	last := pieces[len(pieces)-1]
	return last.Keys, last.Value.Acceptor
}

// Vote applies vote to the acceptor of each part of keys, and reports whether it succeeded for every part. Only
// then does it keep their new states, in memory: the caller must save the ledger before it replies.
func (l *Ledger) Vote(keys ring.Range, vote func(view.Acceptor) (view.Acceptor, bool)) bool {
	pieces := l.entries.Pieces(keys)
	for i := range pieces {
		next, ok := vote(pieces[i].Value.Acceptor)
		if !ok {
			return false
		}
		pieces[i].Value.Acceptor = next
	}
	for _, piece := range pieces {
		l.entries.Set(piece.Keys, piece.Value)
	}
	return true
}

// ViewOfSeat returns the view of a seat, if the node has that seat for all of keys. Otherwise it returns nil.
func (l *Ledger) ViewOfSeat(keys ring.Range, seat view.Seat) (v *view.View) {
	for _, piece := range l.entries.Pieces(keys) {
		if !l.hasSeat(piece.Value, seat) {
			return nil
		}
		v = piece.Value.View
	}
	return v
}

// hasSeat reports whether a request for a seat is meant for this volume, in the view that an entry has.
func (l *Ledger) hasSeat(e entry, seat view.Seat) bool {
	return seat.Incarnation == l.incarnation && e.IsIn(seat.Number) && e.View.Has(l.incarnation)
}

// Synced reports whether the node's views of keys, and whether it has pruned them, are on its disk.
func (l *Ledger) Synced(keys ring.Range) bool { return !l.unsynced.Meets(keys) }

// ViewToServe returns the view of id, if the ledger lets the node serve reads and writes of id in a seat. Otherwise it
// returns the status to refuse with. The caller must still check that the other holders have vouched for the node.
func (l *Ledger) ViewToServe(id ring.ID, seat view.Seat) (*view.View, rpc.Status) {
	e := l.entries.Get(id)
	switch {
	case !l.hasSeat(e, seat) || e.View.Forming():
		return nil, rpc.OtherView
	case l.unsynced.Contains(id): // a crash would lose the view, or its pruning
		return nil, rpc.Busy
	case l.awaitsPruning(e):
		return nil, rpc.Busy
	}
	return e.View, rpc.OK
}

// ServedFrom returns the range that begins with id, and that the node serves just as it serves id.
// It stops at the highest id of the ring at the latest. ViewToServe must have returned a view for id.
func (l *Ledger) ServedFrom(id ring.ID) ring.Range {
	highestID := ring.ID{}.Prev()
	onwards := ring.Range{From: id.Prev(), To: highestID}
	sameEntry := arcs.Of(l.entries.Pieces(onwards)[0].Keys)
	return sameEntry.Without(l.unsynced).Ranges()[0]
}

// awaitsPruning reports whether the node is a newcomer to an entry's view, and has yet to prune: to drop its
// leftovers, which are records from an earlier time as a holder, and may have been deleted since.
func (l *Ledger) awaitsPruning(e entry) bool {
	isNewcomer := e.View != nil && e.View.In(e.View.Newcomers(), l.incarnation)
	return isNewcomer && !e.pruned
}

// Unpruned returns those of keys in which the node is a newcomer, and may still have leftovers.
func (l *Ledger) Unpruned(keys ring.Range) arcs.Set {
	return l.entries.Where(l.awaitsPruning).Intersect(arcs.Of(keys))
}

// MarkPruned records that the node has no leftovers in keys. The caller must then save the ledger:
// the node does not serve keys until that is done.
func (l *Ledger) MarkPruned(keys ring.Range) {
	for _, piece := range l.entries.Pieces(keys) {
		piece.Value.pruned = true
		l.entries.Set(piece.Keys, piece.Value)
	}
	l.unsynced = l.unsynced.Union(arcs.Of(keys))
}

// Kept returns the ids of which the node may have records.
func (l *Ledger) Kept() arcs.Set { return l.kept }

// MarkKept records that the node has records of keys.
func (l *Ledger) MarkKept(keys ring.Range) { l.kept = l.kept.Union(arcs.Of(keys)) }

// Unmerged returns the ids whose records here are from an earlier epoch or release.
// The node must hand those to the present holders, and may not drop them until it has.
func (l *Ledger) Unmerged() arcs.Set { return l.unmerged }

// MarkMerged records that a majority of the present holders have the node's records of keys.
func (l *Ledger) MarkMerged(keys ring.Range) { l.unmerged = l.unmerged.Without(arcs.Of(keys)) }

// MarkEmpty records that the node has no records of keys, and so no unmerged ones.
// The ids that it holds stay Kept, as writes may come at any time.
func (l *Ledger) MarkEmpty(keys ring.Range) {
	l.kept = l.kept.Without(arcs.Of(keys)).Union(l.HeldKeys())
	l.MarkMerged(keys)
}
