package register

import (
	"errors"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// versionOnly is the value limit of a write's first poll, which need not wait for a sync.
const versionOnly = -1

// A Server is a holder's side of the register.
//
// It checks its seat at the moment that it queues a request's work on the disk. So once the node has
// learned a later view, whatever reads its disk sees every write that it will ever acknowledge in this one.
type Server struct {
	// FoundCorrupt is told of each key whose copy has turned out to be damaged.
	FoundCorrupt func(key []byte)

	host      *shared.Host
	ledger    *ledger.Ledger
	agreement *agreement.Agreement
	room      *machine.Semaphore
	codec     codec

	watchers map[string][]*watcher
	watching int
}

// NewServer returns a node's server.
func NewServer(host *shared.Host, l *ledger.Ledger, a *agreement.Agreement, room *machine.Semaphore) *Server {
	return &Server{FoundCorrupt: func([]byte) {}, host: host, ledger: l, agreement: a, room: room, watchers: map[string][]*watcher{}}
}

// serves refuses a request, and reports false, unless the node may serve id in a seat.
func (s *Server) serves(r *rpc.Request, id ring.ID, seat view.Seat) bool {
	v, status := s.ledger.Serving(id, seat)
	if status == rpc.OK && !s.agreement.EnsureVouched(v) {
		status = rpc.Busy
	}
	if status != rpc.OK {
		r.Refuse(status)
	}
	return status == rpc.OK
}

// ServeHead gives the node's head of a key, and the value if that is small enough.
func (s *Server) ServeHead(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	key := table.ReadKey(args)
	valueLimit := versionOnly
	do := s.host.Disk.Peek
	if args.Len() > 0 {
		valueLimit = int(min(args.Uint(), math.MaxInt32))
		do = s.host.Disk.Do
	}
	if !r.Valid(args) || !s.serves(r, ring.Hash(key), seat) {
		return
	}
	var record table.Record
	do(func(kv table.KV) (err error) {
		record, err = s.host.Table.Head(kv, key)
		if err == nil && record.Size() <= valueLimit {
			err = s.host.Table.Load(kv, &record)
		}
		return err
	}, func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		if record.Corrupt && !record.Deleted {
			s.FoundCorrupt(key)
		}
		w := s.codec.writing(key)
		record.WriteHead(w, s.host.Now())
		w.Uint(uint64(record.Size()))
		r.Reply(w.Bytes(), rpc.Payload{Bytes: record.Value})
	})
}

// ServeCopy stores a record, and gives the version that the node had before.
func (s *Server) ServeCopy(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	record := readWrite(args, s.host.Now())
	if !r.Valid(args) {
		return
	}
	s.withValue(r, func(value rpc.Payload) {
		if !s.serves(r, idOf(&record), seat) {
			return
		}
		record.Value = value.Bytes
		var found table.Record
		now := s.host.Now()
		s.host.Disk.Do(func(kv table.KV) (err error) {
			found, err = s.put(kv, record, now)
			return err
		}, func(err error) {
			if err != nil {
				r.Refuse(rpc.DiskStatus(err))
				return
			}
			w := s.codec.writing(nil)
			writeVersion(w, found.Version)
			r.Reply(w.Bytes(), rpc.Payload{})
			s.Stored(&record)
		})
	})
}

// put runs on the disk.
func (s *Server) put(kv table.KV, record table.Record, now table.Time) (found table.Record, err error) {
	found, err = s.host.Table.Put(kv, record)
	if errors.Is(err, table.ErrFull) { // values that have expired may be in the way
		_, _ = s.host.Table.Expire(kv, now)
		found, err = s.host.Table.Put(kv, record)
	}
	return found, err
}

// Stored must be told of each record that the node has synced, however it came.
func (s *Server) Stored(record *table.Record) {
	s.agreement.NoteWrite()
	if len(s.watchers[string(record.Key)]) > 0 {
		// After a loss, a key can go on from a lower version than its watchers have seen.
		s.release(string(record.Key), func(w *watcher) bool { return w.known.Version != record.Version })
	}
}

// withValue is r.Whole, once there is room and the value is staged. A stranger must not keep others waiting.
func (s *Server) withValue(r *rpc.Request, then func(rpc.Payload)) {
	room := Room(int64(r.Size()))
	if room == 0 {
		r.Whole(then)
		return
	}
	r.Ack()
	r.OnceVerified(func() {
		s.room.Acquire(room, func(permit *machine.Permit) {
			r.Ended = permit.Release
			r.Whole(func(value rpc.Payload) { s.host.Disk.Stage(value.Bytes, func() { then(value) }) })
		})
	})
}
