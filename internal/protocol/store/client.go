package store

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Put writes a key, for ever if lifetime is 0. It calls done with the number of
// copies that were synced by then.
func (s *Store) Put(key []byte, value rpc.Payload, lifetime time.Duration, done func(copies int, err error)) {
	record := table.Record{Key: key}
	if lifetime > 0 {
		record.Expires = s.now() + table.Time(max(lifetime.Microseconds(), 1))
	}
	s.overwrite(record, value, done)
}

// Delete writes a tombstone.
func (s *Store) Delete(key []byte, done func(copies int, err error)) {
	s.overwrite(table.Record{Key: key, Deleted: true, Expires: s.now()}, rpc.Payload{}, done)
}

// overwrite takes one round, unless our clock is behind the key's version. The
// first has then shown us every write acknowledged before ours began, so a
// version that beats the second belongs to a concurrent write, which may win.
func (s *Store) overwrite(record table.Record, value rpc.Payload, done func(int, error)) {
	record.Version = s.clock.next(s.now())
	s.send(record, value, func(highest table.Version, copies int, err error) {
		if err != nil || highest == record.Version {
			done(copies, err)
			return
		}
		s.clock.see(highest)
		record.Version = s.clock.next(s.now())
		s.send(record, value, func(_ table.Version, copies int, err error) { done(copies, err) })
	})
}

// Restore writes a record with the version that it has. It reports whether the
// store has a later one, which stays.
func (s *Store) Restore(record table.Record, value rpc.Payload, done func(outdated bool, err error)) {
	s.send(record, value, func(highest table.Version, _ int, err error) { done(highest != record.Version, err) })
}

func (s *Store) send(record table.Record, value rpc.Payload, done func(highest table.Version, copies int, err error)) {
	args := s.calls.Args(opPut)
	record.WriteHead(args, s.now())
	// The value goes to the owner, and from there to each replica.
	limit := s.cfg.Timeouts.Lookup + time.Duration(s.cfg.Store.Copies)*rpc.TransferTime(value.Size())
	s.callOwner(ring.Hash(record.Key), args, value, limit, func(_ wire.Addr, result rpc.Result, err error) {
		r := pack.NewReader(result.Args)
		highest, copies := readVersion(r), int(min(r.Uint(), uint64(s.cfg.Routing.Successors+1)))
		if err == nil && r.Err() != nil {
			err = rpc.Malformed
		}
		done(highest, copies, err)
	})
}

func (s *Store) callOwner(id ring.ID, args *pack.Writer, payload rpc.Payload, limit time.Duration, done func(wire.Addr, rpc.Result, error)) {
	if s.chord.State() == chord.Joining {
		s.env.Defer(func() { done(wire.Addr{}, rpc.Result{}, chord.ErrNotMember) })
		return
	}
	s.rpc.CallOwner(id, rpc.Call{Type: wire.Store, Args: args.Bytes(), Payload: payload, Deadline: s.env.Now + limit}, done)
}

// Get reads a key. It is absent if the record does not exist, or is Deleted.
func (s *Store) Get(key []byte, done func(table.Record, error)) {
	s.get(table.Record{Key: key}, false, done)
}

func (s *Store) get(known table.Record, watching bool, done func(table.Record, error)) {
	args, limit := s.calls.Args(OpGet), s.cfg.Timeouts.Lookup
	args.Bool(watching)
	known.WriteHead(args, s.now())
	if watching {
		limit += watchHold
	}
	s.callOwner(ring.Hash(known.Key), args, rpc.Payload{}, limit, func(_ wire.Addr, result rpc.Result, err error) {
		r := pack.NewReader(result.Args)
		record := table.ReadHead(r, s.now())
		record.Key, record.Value = known.Key, result.Payload.Bytes
		if err == nil && r.Err() != nil {
			err = rpc.Malformed
		}
		done(record, err)
	})
}

// Watch calls changed with each later state of a key than known, a result of
// Get, until stop is called. States that follow closely on each other may be
// skipped, but never the last. It outlasts any error.
func (s *Store) Watch(known table.Record, changed func(table.Record)) (stop func()) {
	stopped := false
	var again machine.Timer
	again.Do = func() {
		s.get(known, true, func(record table.Record, err error) {
			switch {
			case stopped:
			case err != nil:
				s.env.After(&again, s.env.Jitter(s.cfg.Timeouts.Update))
			case !follows(&record, &known):
				s.env.After(&again, s.cfg.Timeouts.Min)
			default:
				news := present(&record) || present(&known)
				known, known.Value = record, nil
				again.Do()
				if news {
					changed(record)
				}
			}
		})
	}
	again.Do()
	return func() {
		stopped = true
		s.env.Stop(&again)
	}
}

func present(r *table.Record) bool { return r.Exists() && !r.Deleted }

// follows reports whether r is a later state of a key than known, as an owner
// reports them: a later write, or the end of known's life.
func follows(r, known *table.Record) bool {
	order := r.Version.Compare(known.Version)
	return order > 0 || present(known) && !present(r) && (order == 0 || !r.Exists())
}

// Export returns a batch of this node's own records, tombstones included, after
// one that it returned before or else from the start. The last batch is empty.
func (s *Store) Export(after *table.Record, done func([]table.Record, error)) {
	const batchBytes = 1 << 20
	var records []table.Record
	s.disk.Do(func(kv table.KV) error {
		heads, _, err := s.Table.List(kv, ring.Range{}, after, table.Chunk)
		for i, size := 0, 0; err == nil && i < len(heads) && size < batchBytes; i++ {
			heads[i], err = s.Table.Get(kv, heads[i].Key)
			records, size = heads[:i+1], size+len(heads[i].Value)
		}
		return err
	}, func(err error) { done(records, err) })
}

// clock is a hybrid logical clock: the time, but always past every version seen.
type clock struct {
	last uint64
	// writer is random at each start, so no two writes share a version.
	writer uint64
}

func (c *clock) see(v table.Version) { c.last = max(c.last, v.Time) }

func (c *clock) next(now table.Time) table.Version {
	c.last = max(c.last+1, uint64(max(now, 0)))
	return table.Version{Time: c.last, Writer: c.writer}
}
