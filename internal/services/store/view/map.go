package view

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// An Arc is a range and its view.
type Arc = arcs.Piece[*View]

// A Map has the latest view that is known of each id.
type Map struct {
	arcs.Map[*View]
}

// Learn gives a chosen view to each id in keys, but for the ids that have that view already, or a later one.
func (m *Map) Learn(keys ring.Range, chosen *View) {
	for _, piece := range m.Pieces(keys) {
		if chosen.After(piece.Value) {
			m.Set(piece.Keys, chosen)
		}
	}
}
