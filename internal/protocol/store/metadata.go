package store

import (
	"bytes"
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Both bound arcs by leaving some out, which claims less and so is safe.
const maxArcsOnDisk, maxArcsInCall = 256, 12

// metadata is what the store keeps about itself, on the disk beside its records.
type metadata struct {
	// held is the arcs of which this node has had a whole copy. The founder of a
	// new ring holds all of it, and every other claim descends from that one.
	held arcs.Set
	// used is set once the node has met a store. Only a new one may found another.
	used bool
	// inTouch is when it last compared its range with another node's.
	inTouch table.Time
	// purged is when the last tombstone died that it, or a node that it took
	// records from, has removed.
	purged table.Time
	// aloneSince is the version of the first write that it took with no replica,
	// since it was last in touch.
	aloneSince uint64

	// views is those that the node is in. Release 0.1 saved none.
	views arcs.Map[*view]

	loaded bool
	saved  []byte
}

func (m *metadata) jointArcs() arcs.Set { return m.views.Where(func(v *view) bool { return v.joint }) }

func (m *metadata) encode() []byte {
	var w pack.Writer
	m.held.Write(&w, maxArcsOnDisk)
	w.Bool(m.used)
	w.Uint(uint64(m.inTouch))
	w.Uint(uint64(m.purged))
	w.Uint(m.aloneSince)
	writeViews(&w, &m.views, ring.Range{})
	return w.Bytes()
}

func decodeMetadata(stored []byte) metadata {
	r := pack.NewReader(stored)
	m := metadata{held: arcs.Read(r), used: r.Bool(), inTouch: table.Time(r.Uint()), purged: table.Time(r.Uint()), aloneSince: r.Uint()}
	m.views = readViews(r, func(wire.Addr) bool { return true })
	if r.Err() != nil {
		return metadata{used: stored != nil} // damaged, so it claims nothing
	}
	return m
}

func (s *Store) load() {
	var stored []byte
	s.disk.Do(func(kv table.KV) (err error) {
		stored, err = s.Table.State(kv)
		return cmp.Or(err, s.Table.CountTombstones(kv))
	}, func(err error) {
		if err != nil {
			s.env.After(&machine.Timer{Do: s.load}, s.cfg.Timeouts.Update)
			return
		}
		s.meta = decodeMetadata(stored)
		s.meta.loaded, s.meta.saved = true, s.meta.encode()
		s.resumeFounding()
		s.checkLargeValues(nil)
		s.sweeping.Trigger(s.cfg.Timeouts.Update)
		s.recheck()
	})
}

// save writes the metadata if it has changed, or if done waits for it to be synced.
func (s *Store) save(done func(error)) {
	state := s.meta.encode()
	if done == nil && bytes.Equal(state, s.meta.saved) {
		return
	}
	s.meta.saved = state
	s.disk.Do(func(kv table.KV) error {
		s.Table.SetState(kv, state)
		return nil
	}, func(err error) {
		if err != nil {
			s.meta.saved = nil
		}
		if done != nil {
			done(err)
		}
	})
}

// forget gives up the node's views of keys and its claim to them, and then calls free.
func (s *Store) forget(keys arcs.Set, free func(done func(error)), done func(error)) {
	s.meta.held = s.meta.held.Without(keys)
	for _, arc := range keys.Ranges() {
		s.setView(arc, nil)
	}
	machine.Sequence([]func(func(error)){s.save, free}, done)
}

// hold records that this node has a whole copy of more arcs.
func (s *Store) hold(more arcs.Set) {
	s.meta.held = s.meta.held.Union(more)
	s.save(nil)
}

// A note is what a node says of itself along with a range.
type note struct {
	held   arcs.Set // within the range
	used   bool
	purged table.Time
	view   uint64 // at the range's end, or 0
}

func (s *Store) note(keys ring.Range) []byte {
	var w pack.Writer
	held := s.meta.held.Intersect(arcs.Of(keys))
	if s.outdated() {
		held = nil
	}
	held.Write(&w, maxArcsInCall)
	w.Bool(s.meta.used)
	w.Uint(uint64(s.meta.purged))
	if v := s.meta.views.Get(keys.To); v != nil {
		w.Uint(v.id)
	}
	return w.Bytes()
}

// readNote returns the empty note for one that does not read.
func readNote(data []byte, keys ring.Range) note {
	r := pack.NewReader(data)
	n := note{held: arcs.Read(r).Intersect(arcs.Of(keys)), used: r.Bool(), purged: table.Time(r.Uint() & (1<<62 - 1))}
	if r.Len() > 0 {
		n.view = r.Uint()
	}
	if r.Err() != nil {
		return note{used: true}
	}
	return n
}
