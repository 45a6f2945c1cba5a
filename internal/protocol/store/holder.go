package store

import (
	"errors"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// holder is a node's part in the views that it is in. The views themselves are in its metadata.
type holder struct {
	settling machine.Timer
	// claims has the token of the last survey that meant to change each arc's view.
	claims   arcs.Map[uint64]
	watchers map[string][]*watcher
	watching int
	// pulls counts those that others have asked for.
	pulls int
}

// versionOnly is the value limit of a write's first poll, which need not wait for a sync.
const versionOnly = -1

// serveHolder does one node's part of a poll.
func (s *Store) serveHolder(r *rpc.Request, op rpc.Op, args *pack.Reader) {
	var record table.Record
	if op == OpHead {
		record.Key = table.ReadKey(args)
	} else {
		record = s.readRecord(args, op == opCopy)
	}
	viewID := args.Uint()
	valueLimit := versionOnly
	if args.Len() > 0 {
		valueLimit = int(min(args.Uint(), math.MaxInt32))
	}
	if !r.Valid(args) {
		return
	}
	// The view is checked as the work is queued, so a pull that follows a change of view sees it.
	s.withValue(r, func(value rpc.Payload) {
		id := ring.Hash(record.Key)
		switch {
		case !s.holdsIn(viewID, id):
			r.Refuse(rpc.OtherView)
		case op == OpHead:
			s.serveHead(r, record.Key, valueLimit, s.meta.held.Contains(id))
		case op == opCopy:
			record.Value = value.Bytes
			s.serveCopy(r, record)
		default:
			s.serveAwait(r, record)
		}
	})
}

// holdsIn reports whether this node holds id in a view. One that has only this node may be
// left from when it was cut off, and no other could tell.
func (s *Store) holdsIn(viewID uint64, id ring.ID) bool {
	v := s.meta.views.Get(id)
	return v.is(viewID) && (len(v.nodes) > 1 || s.place.owns(id))
}

// withValue is r.Whole, once there is room and the value is staged. A stranger must not keep others waiting.
func (s *Store) withValue(r *rpc.Request, then func(rpc.Payload)) {
	if Room(int64(r.Size())) == 0 {
		r.Whole(then)
		return
	}
	r.Ack()
	r.OnceVerified(func() {
		s.room.Acquire(Room(int64(r.Size())), func(permit *machine.Permit) {
			r.Ended = permit.Release
			r.Whole(func(value rpc.Payload) { s.disk.Stage(value.Bytes, func() { then(value) }) })
		})
	})
}

func (s *Store) serveHead(r *rpc.Request, key []byte, valueLimit int, witness bool) {
	var record table.Record
	do := s.disk.Do
	if valueLimit == versionOnly {
		do = s.disk.Peek
	}
	do(func(kv table.KV) (err error) {
		record, err = s.Table.Head(kv, key)
		if err == nil && record.Size() <= valueLimit {
			err = s.Table.Load(kv, &record)
		}
		return err
	}, func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		if record.Corrupt && !record.Deleted {
			s.foundCorrupt(key)
		}
		w := s.writing(key)
		record.WriteHead(w, s.now())
		w.Uint(uint64(record.Size()))
		w.Bool(witness)
		r.Reply(w.Bytes(), rpc.Payload{Bytes: record.Value})
	})
}

func (s *Store) serveCopy(r *rpc.Request, record table.Record) {
	var found table.Record
	now := s.now()
	if since := &s.meta.aloneSince; len(s.place.window) == 0 && (*since == 0 || record.Version.Time < *since) {
		*since = record.Version.Time
		s.save(nil)
	}
	s.disk.Do(func(kv table.KV) (err error) {
		found, err = s.Table.Put(kv, record)
		if errors.Is(err, table.ErrFull) { // values that have expired may be in the way
			_, _ = s.Table.Expire(kv, now)
			found, err = s.Table.Put(kv, record)
		}
		return err
	}, func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		w := s.writing(nil)
		writeVersion(w, found.Version)
		r.Reply(w.Bytes(), rpc.Payload{})
		s.tellWatchers(record.Key, record.Version)
	})
}

// serveSurvey reports the node's views of a range. With a token it is a claim,
// which ends any other leader's right to change them here.
func (s *Store) serveSurvey(r *rpc.Request, args *pack.Reader) {
	keys, token := args.Range(), args.Uint()
	if !r.Valid(args) {
		return
	}
	if token != 0 {
		s.holder.claims.Set(keys, token)
	}
	var w, views pack.Writer
	w.Bool(s.disk.Condition == health.Healthy)
	w.Bin(s.note(keys))
	writeViews(&views, &s.meta.views, keys)
	r.Reply(w.Bytes(), rpc.Payload{Bytes: views.Bytes()})
}

// serveInstall takes a view from the leader that has the last claim to all of its arc.
// A token is good for one joint view and then one stable view, in that order.
func (s *Store) serveInstall(r *rpc.Request, args *pack.Reader) {
	token := args.Uint()
	if !r.Valid(args) {
		return
	}
	r.Whole(func(payload rpc.Payload) {
		body := pack.NewReader(payload.Bytes)
		keys, v := readView(body, func(node wire.Addr) bool { return s.mayName(r.From, node) })
		if !r.Valid(body) {
			return
		}
		r.OnceVerified(func() {
			claimed := s.holder.claims.Where(func(t uint64) bool { return t == token }).Covers(arcs.Of(keys))
			if !claimed && !s.inView(keys, v.id) {
				r.Refuse(rpc.OtherView)
				return
			}
			if claimed && !v.joint {
				s.holder.claims.Set(keys, 0)
			}
			if v.joint {
				s.awaitSettling()
			}
			s.setView(keys, v)
			s.save(func(err error) {
				if err != nil {
					s.setView(keys, nil)
					r.Refuse(rpc.DiskStatus(err))
				}
				r.Reply(nil, rpc.Payload{})
			})
		})
	})
}

// inView reports whether the node is in one view for all of keys.
func (s *Store) inView(keys ring.Range, id uint64) bool {
	return s.meta.views.Where(func(v *view) bool { return v.id == id }).Covers(arcs.Of(keys))
}

// setView with nil takes the node out of its views of keys, which is always safe.
func (s *Store) setView(keys ring.Range, v *view) {
	s.meta.views.Set(keys, v)
	if v == nil {
		s.holder.claims.Set(keys, 0)
	} else {
		s.caller.views.Set(keys, v)
	}
	s.releaseWatchers(keys)
}
