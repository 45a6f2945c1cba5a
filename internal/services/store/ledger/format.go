package ledger

import (
	"maps"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A ledger is this on the disk, in msgpack. store/format.go has the encodings of views, ballots and sets of arcs.
//
//   - The store's id, the node's incarnation, and its volume.
//   - The arcs that it keeps, and those of them that are unmerged.
//   - Its counter. Then a count, and for each other holder its incarnation, run and counter.
//   - nil, or what an earlier release has left: the arcs held, the nodes named, the least size
//     of its ring, and whether views have named those nodes.
//   - To the end, for each arc: its range, its view, the ballot promised, the ballot and the view
//     accepted, and whether the node has pruned.

func (s *state) encode() []byte {
	var w pack.Writer
	w.Uint(uint64(s.store))
	w.Uint(uint64(s.incarnation))
	w.Uint(s.volume)
	s.kept.Write(&w)
	s.unmerged.Write(&w)
	w.Uint(s.progress)
	w.Uint(uint64(len(s.peers)))
	for _, peer := range slices.Sorted(maps.Keys(s.peers)) {
		w.Uint(uint64(peer))
		w.Uint(s.peers[peer].Run)
		w.Uint(s.peers[peer].Counter)
	}
	WriteOld(&w, s.old)
	for _, arc := range s.entries.Meeting(ring.Range{}) {
		w.Range(arc.Keys)
		arc.Value.Write(&w)
		w.Bool(arc.Value.pruned)
	}
	return w.Bytes()
}

// decode reads what encode wrote. With an error, it returns the fields that came before the damage.
func decode(stored []byte) (state, error) {
	r := pack.NewReader(stored)
	var s state
	s.store = wire.StoreID(r.Uint())
	s.incarnation = view.Incarnation(r.Uint())
	s.volume = r.Uint()
	s.kept = arcs.Read(r)
	s.unmerged = arcs.Read(r)
	s.progress = r.Uint()
	s.peers = map[view.Incarnation]Progress{}
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		peer := view.Incarnation(r.Uint())
		s.peers[peer] = Progress{Run: r.Uint(), Counter: r.Uint()}
	}
	s.old = ReadOld(r)
	for r.Len() > 0 && r.Err() == nil {
		keys := r.Range()
		s.entries.Set(keys, entry{Acceptor: view.ReadAcceptor(r), pruned: r.Bool()})
	}
	return s, r.Err()
}
