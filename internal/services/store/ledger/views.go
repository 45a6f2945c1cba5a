package ledger

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Views returns those that meet keys, each with its whole arc.
func (l *Ledger) Views(keys ring.Range) (views []view.Arc) {
	for _, arc := range l.entries.Meeting(keys) {
		views = append(views, view.Arc{Keys: arc.Keys, Value: arc.Value.View})
	}
	return views
}

// Held returns the views that the node is in, as far as it knows.
func (l *Ledger) Held() []view.Arc {
	return slices.DeleteFunc(l.Views(ring.Range{}), func(arc view.Arc) bool { return !arc.Value.Has(l.incarnation) })
}

// HeldKeys returns the ids of those views.
func (l *Ledger) HeldKeys() arcs.Set {
	return l.entries.Where(func(e entry) bool { return e.View.Has(l.incarnation) })
}

// Learn takes a chosen view, wherever the node is in it or has been in an earlier one.
// It reports whether that was news, which must be saved.
func (l *Ledger) Learn(keys ring.Range, chosen *view.View) (news bool) {
	for _, piece := range l.entries.Pieces(keys) {
		earlier := piece.Value.View
		enters := chosen.Has(l.incarnation) && l.entries.Len() < maxArcs
		concerned := earlier != nil || enters
		if !concerned || !chosen.After(earlier) {
			continue
		}
		news = true
		ids := arcs.Of(piece.Keys)
		l.entries.Set(piece.Keys, entry{Acceptor: piece.Value.Learn(chosen)})
		l.unsynced = l.unsynced.Union(ids)
		if earlier != nil && earlier.Number.Epoch != chosen.Number.Epoch {
			l.unmerged = l.unmerged.Union(l.kept.Intersect(ids))
		}
		if chosen.Has(l.incarnation) {
			l.kept = l.kept.Union(ids)
		}
		l.Changed(piece.Keys)
	}
	return news
}

// LastPiece returns the acceptor of the last id in keys, and how much of keys is in that same state.
func (l *Ledger) LastPiece(keys ring.Range) (ring.Range, view.Acceptor) {
	pieces := l.entries.Pieces(keys)
	last := pieces[len(pieces)-1]
	return last.Keys, last.Value.Acceptor
}

// Vote moves the acceptors of keys to their next states. If any refuses, none moves.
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

// Seated returns the view of a seat, if the node has that seat for all of keys. Otherwise it returns nil.
func (l *Ledger) Seated(keys ring.Range, seat view.Seat) (v *view.View) {
	for _, piece := range l.entries.Pieces(keys) {
		if !l.hasSeat(piece.Value, seat) {
			return nil
		}
		v = piece.Value.View
	}
	return v
}

func (l *Ledger) hasSeat(e entry, seat view.Seat) bool {
	return seat.Incarnation == l.incarnation && e.IsIn(seat.Number) && e.View.Has(l.incarnation)
}

// Synced reports whether the node's views of keys are on its disk.
func (l *Ledger) Synced(keys ring.Range) bool { return !l.unsynced.Meets(keys) }

// Serving returns the view of id, if the node may serve reads and writes of it in a seat.
func (l *Ledger) Serving(id ring.ID, seat view.Seat) (*view.View, rpc.Status) {
	e := l.entries.Get(id)
	switch {
	case !l.hasSeat(e, seat), e.View.Forming():
		return nil, rpc.OtherView
	case l.unsynced.Contains(id): // a crash would take the node back to the view before
		return nil, rpc.Busy
	case l.awaitsPruning(e):
		return nil, rpc.Busy
	}
	return e.View, rpc.OK
}

// ServedFrom returns the ids from one on, up to the end of the ring, that the node serves just as it does that one.
func (l *Ledger) ServedFrom(id ring.ID) ring.Range {
	onwards := ring.Range{From: id.Prev(), To: ring.ID{}.Prev()}
	piece := arcs.Of(l.entries.Pieces(onwards)[0].Keys)
	return piece.Without(l.unsynced).Ranges()[0]
}

func (l *Ledger) awaitsPruning(e entry) bool {
	return e.View != nil && e.View.In(e.View.Newcomers(), l.incarnation) && !e.pruned
}

// Unpruned returns those of keys in which the node is a newcomer, and may still have leftovers.
func (l *Ledger) Unpruned(keys ring.Range) arcs.Set {
	return l.entries.Where(l.awaitsPruning).Intersect(arcs.Of(keys))
}

// MarkPruned records that the node has no leftovers in keys. It serves them once that is saved.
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

// Unmerged returns the ids whose records the node must hand over, and so may not drop.
func (l *Ledger) Unmerged() arcs.Set { return l.unmerged }

// MarkMerged records that a majority of the present holders have the node's records of keys.
func (l *Ledger) MarkMerged(keys ring.Range) { l.unmerged = l.unmerged.Without(arcs.Of(keys)) }

// MarkEmpty records that the node has no records of keys. It goes on keeping those that it holds.
func (l *Ledger) MarkEmpty(keys ring.Range) {
	l.kept = l.kept.Without(arcs.Of(keys)).Union(l.HeldKeys())
	l.MarkMerged(keys)
}
