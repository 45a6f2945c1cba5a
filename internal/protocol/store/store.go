package store

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The store's calls, after those of package antientropy. format.go has their fields.
const (
	// To a node that polls the holders in the caller's place.
	opGet rpc.Op = antientropy.FirstUserOp + iota
	opPut
	// To a key's holders.
	OpHead
	opCopy
	// From a leader to its holders, and to former ones.
	opReplicate
	opShed
	// From a node with records to their leader.
	opLocate
	opHandOver
	// To a leader that should look at its holders again.
	opWake
	// To a node that polls the holders in the caller's place.
	opLatest
	// To a key's holders.
	opAwait
	// To the nodes that are, or may come to be, in a view.
	opSurvey
	opInstall
	// To any member.
	opCanHold
	// To a holder, and to a node that polls the holders in the caller's place.
	opHeads
	opScan
)

// OpNames names the ops, by number.
var OpNames = append(slices.Clip(antientropy.OpNames),
	"get", "put", "head", "copy", "replicate", "shed", "locate", "hand_over", "wake", "latest", "await", "survey", "install", "can_hold",
	"heads", "scan")

// TableName is the store's namespace on the disk.
const TableName = 's'

// SmallValue is the size up to which a value needs no room.
const SmallValue = 64 << 10

// Room returns how much of max_in_flight a value takes while it is written or read.
// On its way through the API, the network and the garbage collector it is in memory many times.
func Room(size int64) int64 {
	if size <= SmallValue {
		return 0
	}
	return 8 * size
}

// An Event is something that an operator should hear of.
type Event struct {
	Kind EventKind
	// Keys is the range concerned, or Key the key, and Err the cause.
	Keys ring.Range
	Key  []byte
	Err  error
}

// EventKind says what happened.
type EventKind int

// The kinds of event.
const (
	GaveUpWaiting   EventKind = iota // no holder of Keys has appeared, and they count as absent now
	DroppedOutdated                  // the node was away too long, and has dropped its old copies
	RepairFailed                     // Keys are short of copies for a reason that will not pass
	Corrupt                          // a copy of Key is damaged
	LostQuorum                       // Keys go on from too few copies to be sure of every write
	SharedHost                       // all the holders of Keys have one IP
	PurgedEarly                      // tombstones have outgrown the quota
	DiskChanged                      // the disk is unfit because of Err or, if that is nil, fit again
)

// Store is one node's part of the replicated store.
type Store struct {
	// Table has the records.
	Table   *table.Table
	env     *machine.Env
	cfg     *config.Config
	chord   *chord.Node
	disk    *health.Monitor
	calls   *rpc.Stub
	replica *antientropy.Replica
	mayName func(sender, named wire.Addr) bool
	observe func(Event)
	// diskless is set if the node holds no copies. It then only polls.
	diskless bool

	meta     metadata
	place    placement
	founding founding
	caller   caller
	holder   holder
	leader   leader
	shedding *machine.Task
	sweeping *machine.Task
	// backSince is when the node started, or was last vetted.
	backSince time.Duration
	// room admits the large values that the node takes in, to store or to read them.
	room machine.Semaphore
	// reader and writer are reused where every call passes, for one message at a time.
	reader pack.Reader
	writer pack.Writer
	// departure is set while a leaving node's records are on their way.
	departure *departure
}

// Options is what a store needs besides its host.
type Options struct {
	Disk *health.Monitor
	// Diskless keeps the node from holding copies, and so from writing to Disk.
	Diskless bool
	// MayName reports whether the store may write to a node that another names.
	MayName func(sender, named wire.Addr) bool
	Observe func(Event)
}

// New returns a node's part of the store.
func New(h rpc.Host, o Options) *Store {
	s := &Store{
		env: h.Env, cfg: h.Config, chord: h.Chord, backSince: h.Env.Now,
		disk: o.Disk, diskless: o.Diskless, mayName: o.MayName, observe: o.Observe,
	}
	s.Table = table.New(TableName, s.cfg.Store.Quota)
	s.calls = &rpc.Stub{Endpoint: h.RPC, Type: wire.Store}
	s.replica = antientropy.New(h, s.calls, s.Table, s.note)
	s.room.Limit = s.cfg.MaxInFlight
	s.caller.lag = map[ring.ID]int{}
	s.caller.censuses.Limit = maxCensuses
	s.caller.wakeTimer.Do = s.wakeLeaders
	h.RPC.Serve(wire.Store, s.Handle)
	if s.diskless {
		h.Chord.Subscribe(s.greetSuccessor)
	} else {
		s.startHolding()
	}
	return s
}

// startHolding sets up all that only a storage node does.
func (s *Store) startHolding() {
	s.replica.FoundCorrupt = s.foundCorrupt
	s.holder.watchers = map[string][]*watcher{}
	pause := s.cfg.Timeouts.Update
	// Several repairs must fit in a tombstone's life, as they show that we are not away.
	period := min(s.cfg.Store.Repair, s.cfg.Store.Tombstone/8)
	s.leader.task = s.env.NewTask(pause/4, period, s.lead)
	s.leader.alarm.Do = s.recheck
	s.shedding = s.env.NewTask(pause, period, s.shed)
	s.sweeping = s.env.NewTask(pause, period, s.sweep)
	s.place.nextCheck.Do = func() { s.checkCopies(s.env.Self.ID, s.cfg.Store.Copies) }
	s.place.reminder.Do = s.remind
	s.place.sparse.nextCensus.Do = s.takeIdleCensus
	s.place.sparse.heartbeat.Do = s.checkFarNodes
	s.disk.Changed = s.diskChanged
	s.chord.Subscribe(s.ringChanged)
	s.env.Defer(s.load)
}

func (s *Store) now() table.Time { return table.TimeOf(s.env.Clock()) }

// down reports whether the disk keeps the node from any part in a view.
func (s *Store) down() bool {
	return s.disk.Condition.Down() || s.disk.Condition == health.Damaged && !s.meta.loaded
}

func (s *Store) reading(data []byte) *pack.Reader {
	s.reader.Reset(data)
	return &s.reader
}

func (s *Store) writing(key []byte) *pack.Writer {
	const otherFields = 48
	s.writer.Reset(make([]byte, 0, len(key)+otherFields))
	return &s.writer
}

// tell makes a call whose result does not matter.
func (s *Store) tell(node wire.Addr, args *pack.Writer) {
	s.calls.Call(node, args, rpc.Payload{}, func(rpc.Result, error) {})
}

// Handle serves a call.
func (s *Store) Handle(r *rpc.Request) {
	args := s.reading(r.Args)
	switch op := rpc.Op(args.Uint()); {
	case op == opGet || op == opPut || op == opLatest:
		s.serveDelegated(r, op, args)
	case op == opScan:
		s.serveScan(r, args)
	case op == opCanHold:
		s.serveCanHold(r, args)
	case s.diskless:
		r.Refuse(rpc.Abstains)
	case op == opWake:
		s.serveWake(r, args)
	case op == opLocate:
		s.serveLocate(r, args)
	case s.down():
		r.Refuse(rpc.DiskFailed)
	case !s.meta.loaded || s.outdated():
		s.leader.task.Trigger(0)
		r.Refuse(rpc.Busy)
	case op == antientropy.OpCompare && s.outOfTouch() && s.place.sparse.found != nil:
		// The caller is a storage node that the last census did not find. We must be vetted first.
		s.recheck()
		r.Refuse(rpc.Busy)
	case op == OpHead || op == opCopy || op == opAwait:
		s.serveHolder(r, op, args)
	case op == opHeads:
		s.serveHeads(r, args)
	case op == opSurvey:
		s.serveSurvey(r, args)
	case op == opInstall:
		s.serveInstall(r, args)
	case op == opReplicate:
		s.serveReplicate(r, args)
	case op == opHandOver:
		s.serveHandOver(r, args)
	case op == opShed:
		s.shedding.Trigger(0)
		r.Reply(nil, rpc.Payload{})
	default:
		s.replica.Serve(r, op, args)
	}
}

// Stats is the state of a node's store.
type Stats struct {
	table.Usage
	// Backlog is how many of the copies that the node's own range should have may be missing or behind.
	Backlog int
	// CaughtUp is set once the node has every copy that is its to hold.
	CaughtUp  bool
	Condition health.Condition
	// Cause is why the disk is unfit, and CountErr why it gave no Usage.
	Cause, CountErr error
}

// State returns Stats without what the disk must be asked for.
func (s *Store) State() Stats {
	if s.diskless {
		return Stats{CaughtUp: true}
	}
	return Stats{Backlog: s.leader.backlog, CaughtUp: s.place.caughtUp, Condition: s.disk.Condition, Cause: s.disk.Cause}
}

// Stats reports the store's state, once the disk has answered.
func (s *Store) Stats(done func(Stats)) {
	var usage table.Usage
	s.disk.Do(func(kv table.KV) (err error) {
		usage, err = s.Table.Usage(kv)
		return err
	}, func(err error) {
		stats := s.State()
		stats.Usage, stats.CountErr = usage, err
		done(stats)
	})
}

// Export returns a batch of this node's own records, tombstones included, after
// one that it returned before or else from the start. The last batch is empty.
func (s *Store) Export(after *table.Record, done func([]table.Record, error)) {
	const batchBytes = 1 << 20
	if s.diskless {
		done(nil, ErrDiskless)
		return
	}
	var records []table.Record
	s.disk.Do(func(kv table.KV) error {
		heads, _, err := s.Table.List(kv, ring.Range{}, after, table.Chunk)
		for i, size := 0, 0; err == nil && i < len(heads) && size < batchBytes; i++ {
			heads[i], err = s.Table.Get(kv, heads[i].Key)
			heads[i].Corrupt = heads[i].Corrupt && !heads[i].Deleted
			records, size = heads[:i+1], size+len(heads[i].Value)
		}
		return err
	}, func(err error) {
		for _, record := range records {
			if record.Corrupt {
				s.foundCorrupt(record.Key)
			}
		}
		done(records, err)
	})
}
