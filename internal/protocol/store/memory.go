package store

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Both bound arcs by leaving some out, which claims less and so is safe.
const maxArcsOnDisk, maxArcsInCall = 256, 12

// memory is what the store keeps about itself, on the disk beside its records.
type memory struct {
	// held is the arcs of which this node has had a whole copy. The founder of a
	// new ring holds all of it, and every other claim descends from that one.
	held arcs.Set
	// used is set once the node has held anything. Only a new one may found a store.
	used bool
	// inTouch is when it last compared its range with another node's.
	inTouch table.Time
	// purged is when the last tombstone died that it, or a node that it took
	// records from, has removed.
	purged table.Time
	// aloneSince is the version of the first write that it took with no replica,
	// since it was last in touch.
	aloneSince uint64

	loaded      bool
	unavailable rpc.Status // why it is not loaded
	saved       []byte
}

func (m *memory) encode() []byte {
	var w pack.Writer
	m.held.Write(&w, maxArcsOnDisk)
	w.Bool(m.used)
	w.Uint(uint64(m.inTouch))
	w.Uint(uint64(m.purged))
	w.Uint(m.aloneSince)
	return w.Bytes()
}

func decodeMemory(stored []byte) memory {
	r := pack.NewReader(stored)
	m := memory{held: arcs.Read(r), used: r.Bool(), inTouch: table.Time(r.Uint()), purged: table.Time(r.Uint()), aloneSince: r.Uint()}
	if r.Err() != nil {
		return memory{used: stored != nil} // damaged, so it claims nothing
	}
	return m
}

func (s *Store) load() {
	var stored []byte
	s.disk.Do(func(kv table.KV) (err error) {
		stored, err = s.Table.State(kv)
		return err
	}, func(err error) {
		if err != nil {
			s.memory.unavailable = rpc.DiskFailed
			s.observe(Event{Kind: RepairFailed, Err: err})
			return
		}
		s.memory = decodeMemory(stored)
		s.memory.loaded, s.memory.saved = true, stored
		s.sweeping.Trigger(s.cfg.Timeouts.Update)
		s.review()
	})
}

// save writes the memory if it has changed. Later work on the disk is synced no
// sooner than this.
func (s *Store) save() {
	if state := s.memory.encode(); !bytes.Equal(state, s.memory.saved) {
		s.memory.saved = state
		s.disk.Do(func(kv table.KV) error {
			s.Table.SetState(kv, state)
			return nil
		}, func(err error) {
			if err != nil {
				s.memory.saved = nil
			}
		})
	}
}

// hold records that this node has a whole copy of more arcs.
func (s *Store) hold(more arcs.Set) {
	if !s.memory.held.Covers(more) {
		s.memory.held, s.memory.used = s.memory.held.Union(more), true
		s.save()
	}
}

// A note is what a node says of itself along with a range.
type note struct {
	held   arcs.Set // within the range
	used   bool
	purged table.Time
}

func (s *Store) note(keys ring.Range) []byte {
	var w pack.Writer
	held := s.memory.held.Intersect(arcs.Of(keys))
	if s.outdated() {
		held = nil
	}
	held.Write(&w, maxArcsInCall)
	w.Bool(s.memory.used)
	w.Uint(uint64(s.memory.purged))
	return w.Bytes()
}

// readNote returns the empty note for one that does not read.
func readNote(data []byte, keys ring.Range) note {
	r := pack.NewReader(data)
	n := note{held: arcs.Read(r).Intersect(arcs.Of(keys)), used: r.Bool(), purged: table.Time(r.Uint() & (1<<62 - 1))}
	if r.Err() != nil {
		return note{used: true}
	}
	return n
}

// pull takes what another node has in keys.
func (s *Store) pull(from wire.Addr, keys ring.Range, done func(antientropy.Pulled, note, error)) {
	s.replica.Pull(from, keys, s.replica.Copy, func(pulled antientropy.Pulled, err error) {
		theirs := readNote(pulled.Note, keys)
		if err == nil && len(theirs.held) > 0 {
			s.memory.purged = max(s.memory.purged, min(theirs.purged, s.now()))
		}
		done(pulled, theirs, err)
	})
}
