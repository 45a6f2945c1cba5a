package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A write is a put or a delete at the key's owner. The writer chose its version,
// so a copy that arrives late or twice changes nothing.
type write struct {
	*Store
	request *rpc.Request
	record  table.Record
	value   rpc.Payload

	// highest is the latest version that any node had or has now.
	highest table.Version
	copies  int
	// needed counts the copies of the quorum that are still open, and spare the rest.
	needed, spare int
	grace         machine.Timer
}

// readWrite reads the record of an opPut or an opCopy, and passes it to then.
func (s *Store) readWrite(r *rpc.Request, args *pack.Reader, accept func(key []byte) bool, then func(table.Record, rpc.Payload)) {
	record := table.ReadHead(args, s.now())
	if !record.Exists() || record.Corrupt {
		args.Fail(rpc.Malformed)
	}
	if r.Valid(args) && accept(record.Key) {
		r.Whole(func(value rpc.Payload) {
			record.Value = value.Bytes
			then(record, value)
		})
	}
}

func (s *Store) servePut(r *rpc.Request, args *pack.Reader) {
	accept := func(key []byte) bool {
		if !s.duty.owns(ring.Hash(key)) {
			s.refuseAsNotOwner(r)
		} else if s.duty.short {
			r.Refuse(rpc.NoQuorum)
		}
		return !r.Answered()
	}
	s.readWrite(r, args, accept, func(record table.Record, value rpc.Payload) {
		w := &write{Store: s, request: r, record: record, value: value, highest: record.Version}
		var others []wire.Addr
		if !s.duty.settled {
			others = s.duty.window
		}
		s.headsOf(others, record.Key, func(heads []peerHead, err error) {
			if err != nil || !accept(record.Key) {
				r.Refuse(rpc.NoQuorum)
				return
			}
			for _, head := range heads {
				w.saw(head.Version)
			}
			w.spread()
		})
	})
}

func (w *write) saw(v table.Version) {
	if v.Compare(w.highest) > 0 {
		w.highest = v
	}
}

// spread writes all copies at once. The quorum is ours and the first replicas':
// if another node has owned the key behind our back, it was the first of them.
func (w *write) spread() {
	replicas := w.duty.replicas
	inQuorum := min(len(replicas), w.cfg.Store.WriteQuorum-1)
	w.needed, w.spare, w.grace.Do = 1+inQuorum, len(replicas)-inQuorum, w.acknowledge
	if since := &w.memory.aloneSince; len(replicas) == 0 && (*since == 0 || w.record.Version.Time < *since) {
		*since = w.record.Version.Time
		w.save()
	}
	var found table.Record
	w.disk.Do(func(kv table.KV) (err error) {
		found, err = w.Table.Put(kv, w.record)
		return err
	}, func(err error) {
		if err != nil {
			err = rpc.DiskStatus(err)
		}
		w.copied(&w.needed, found.Version, err)
	})
	for i, replica := range replicas {
		open := &w.spare
		if i < inQuorum {
			open = &w.needed
		}
		w.copyTo(replica, w.record, w.value, func(found table.Version, err error) { w.copied(open, found, err) })
	}
}

func (w *write) copied(open *int, found table.Version, err error) {
	*open--
	switch status := rpc.StatusOf(err, rpc.NoQuorum); {
	case err == nil:
		w.copies++
		w.saw(found)
	case open == &w.spare:
	case status == rpc.Full || status == rpc.DiskFailed || status == rpc.TooLarge:
		w.request.Refuse(status)
	default:
		w.request.Refuse(rpc.NoQuorum)
	}
	switch {
	case w.needed > 0:
	case w.spare == 0:
		w.acknowledge()
	default:
		// The last copies are usually a moment behind, and worth reporting.
		w.env.Within(&w.grace, w.cfg.Timeouts.Min)
	}
}

func (w *write) acknowledge() {
	w.env.Stop(&w.grace)
	if w.request.Answered() {
		return
	}
	// A node that has taken over meanwhile may have pulled our range without this.
	if !w.duty.owns(ring.Hash(w.record.Key)) {
		w.request.Refuse(rpc.NotOwner)
		return
	}
	args := writeVersion(w.highest)
	args.Uint(uint64(w.copies))
	w.request.Reply(args.Bytes(), rpc.Payload{})
	if w.highest == w.record.Version {
		w.tellWatchers(w.record, w.value)
	}
}

func (s *Store) copyTo(replica wire.Addr, record table.Record, value rpc.Payload, done func(found table.Version, err error)) {
	args := s.calls.Args(opCopy)
	record.WriteHead(args, s.now())
	s.calls.Call(replica, args, value, func(result rpc.Result, err error) {
		if err != nil && s.tending.backlog == 0 {
			s.tending.backlog = 1
			s.tending.task.Trigger(s.cfg.Timeouts.Update)
		}
		done(readVersion(pack.NewReader(result.Args)), err)
	})
}

func (s *Store) serveCopy(r *rpc.Request, args *pack.Reader) {
	s.readWrite(r, args, func([]byte) bool { return s.staying(r) }, func(record table.Record, _ rpc.Payload) {
		r.AnswerFrom(s.disk, func(kv table.KV) (rpc.Result, error) {
			found, err := s.Table.Put(kv, record)
			return rpc.Result{Args: writeVersion(found.Version).Bytes()}, err
		})
	})
}

// staying refuses r if this node is leaving, and reports whether it is not.
func (s *Store) staying(r *rpc.Request) bool {
	if s.chord.State() == chord.Leaving {
		r.Refuse(rpc.NotMember)
	}
	return !r.Answered()
}

func writeVersion(v table.Version) *pack.Writer {
	w := new(pack.Writer)
	w.Uint(v.Time)
	w.Uint(v.Writer)
	return w
}

func readVersion(r *pack.Reader) table.Version {
	return table.Version{Time: min(r.Uint(), table.MaxVersionTime), Writer: r.Uint()}
}
