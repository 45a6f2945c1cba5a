package register

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// versionOnly is a value limit that no value is within. It stands for a request that names no limit.
const versionOnly = -1

// A Server is a holder's side of the register.
//
// Each request names a seat, which is one node's place in one view.
// The Server checks its seat at the moment that it queues a request's work on the disk. So once the node has
// learned a later view, whatever reads its disk sees every write that it will ever acknowledge in this one.
type Server struct {
	// FoundCorrupt is told of each key whose copy has turned out to be damaged.
	FoundCorrupt func(key []byte)

	host      *shared.Host
	ledger    *ledger.Ledger
	agreement *agreement.Agreement
	// room bounds the memory of the large values that the node takes in. Its Caller shares it.
	room  *machine.Semaphore
	codec codec

	// watchers has the open calls of OpAwait, by key, and watcherCount counts them all.
	watchers     map[string][]*watcher
	watcherCount int
}

// NewServer returns a node's server.
func NewServer(host *shared.Host, l *ledger.Ledger, a *agreement.Agreement, room *machine.Semaphore) *Server {
	return &Server{
		FoundCorrupt: func([]byte) {},
		host:         host,
		ledger:       l,
		agreement:    a,
		room:         room,
		watchers:     map[string][]*watcher{},
	}
}

// admit reports whether the node may serve id in a seat. If it may not, admit refuses the request.
// The node must have that seat on its disk, in a view whose records have been gathered. A newcomer must have
// pruned what it had left from an earlier time. And unless its disk is new or already trusted, a majority of the
// holders, itself included, must have vouched that the disk has not been rolled back. If they have not,
// admit starts asking them, so that a later request may succeed.
func (s *Server) admit(r *rpc.Request, id ring.ID, seat view.Seat) bool {
	v, status := s.ledger.ViewToServe(id, seat)
	if status != rpc.OK {
		r.Refuse(status)
		return false
	}
	if !s.agreement.EnsureVouched(v) {
		r.Refuse(rpc.Busy)
		return false
	}
	return true
}

// ServeHead answers with the node's head of a key, which is its record without the value, and with
// the value too if that is within the caller's limit. It tells FoundCorrupt if the value is lost.
func (s *Server) ServeHead(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	key := table.ReadKey(args)
	// A write names no limit. It needs only a version to go above, and one that is not yet synced will do.
	// A read must see only what is synced, and so waits its turn on the disk.
	valueLimit := versionOnly
	runOnDisk := s.host.Disk.Peek
	if isRead := args.Len() > 0; isRead {
		valueLimit = readSize(args)
		runOnDisk = s.host.Disk.Do
	}
	if !r.Valid(args) || !s.admit(r, ring.Hash(key), seat) {
		return
	}
	var record table.Record
	runOnDisk(func(kv table.KV) (err error) {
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
		if valueIsLost := record.Corrupt && !record.Deleted; valueIsLost {
			s.FoundCorrupt(key)
		}
		w := s.codec.writing(key)
		record.WriteHead(w, s.host.Now())
		w.Uint(uint64(record.Size()))
		r.Reply(w.Bytes(), rpc.Payload{Bytes: record.Value})
	})
}

// ServeCopy stores a record, unless the node has a better one, and answers with the version that the node had before.
func (s *Server) ServeCopy(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	record := readHeadToStore(args, s.host.Now())
	if !r.Valid(args) {
		return
	}
	s.withValue(r, func(value rpc.Payload) {
		// The seat is checked only now, since the view may change while a large value arrives.
		if s.admit(r, idOf(&record), seat) {
			record.Value = value.Bytes
			s.storeAndReply(r, &record)
		}
	})
}

// storeAndReply queues a put on the disk, and answers the request once that is synced.
func (s *Server) storeAndReply(r *rpc.Request, record *table.Record) {
	var found table.Record
	now := s.host.Now()
	s.host.Disk.Do(func(kv table.KV) (err error) {
		found, err = s.put(kv, *record, now)
		return err
	}, func(err error) {
		if err != nil {
			r.Refuse(rpc.DiskStatus(err))
			return
		}
		w := s.codec.writing(nil)
		encodeVersion(w, found.Version)
		r.Reply(w.Bytes(), rpc.Payload{})
		s.Stored(record)
	})
}

// put is Table.Put, as the disk's work. If the table is full, values that have expired
// may be in the way. So it clears a chunk of those, and tries once more.
func (s *Server) put(kv table.KV, record table.Record, now table.Time) (found table.Record, err error) {
	found, err = s.host.Table.Put(kv, record)
	if errors.Is(err, table.ErrFull) {
		_, _ = s.host.Table.Expire(kv, now) // whether that helped, the second Put shows
		found, err = s.host.Table.Put(kv, record)
	}
	return found, err
}

// Stored must be told of each record that the node has synced, however it came.
// It answers the key's watchers, and has the counter advance by which other holders can tell a disk that was rolled back.
func (s *Server) Stored(record *table.Record) {
	s.agreement.AdvanceCounterSoon()
	if len(s.watchers[string(record.Key)]) > 0 {
		// Any other version is news. Once a range has given up on its lost holders, a key
		// can go on from a lower one than its watchers have seen.
		s.answerWatchers(string(record.Key), func(w *watcher) bool { return w.known.Version != record.Version })
	}
}

// withValue calls then with a request's payload. For a value that is not small, it first waits for room
// in memory, which it holds until the request is answered, and it has the disk write the value ahead.
func (s *Server) withValue(r *rpc.Request, then func(rpc.Payload)) {
	room := Room(int64(r.Size()))
	if room == 0 {
		r.Whole(then)
		return
	}
	stage := func(value rpc.Payload) { s.host.Disk.Stage(value.Bytes, func() { then(value) }) }
	r.Ack()
	// The caller must first show its address, or forged requests could take the room and keep real ones waiting.
	r.OnceVerified(func() {
		s.room.Acquire(room, func(permit *machine.Permit) {
			r.Ended = permit.Release
			r.Whole(stage)
		})
	})
}
