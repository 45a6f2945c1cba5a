package store

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The store's calls, after those of package antientropy.
const (
	// From any node to a key's owner.
	OpGet rpc.Op = antientropy.FirstUserOp + iota // watching, known head -> head; payload: value
	opPut                                         // head; payload: value -> highest version, copies
	// From an owner to its successors.
	opHead      // key -> head
	opCopy      // head; payload: value -> the version found
	opReplicate // range: pull it from me
	opShed      // you have records that are not yours to keep
	// From a node with records to their owner.
	opLocate   // id -> range, whether the caller is a replica, note
	opHandOver // range: pull it from me, and tell me when I may free it
	// From a node that has a new predecessor, or has restarted, to that one.
	opWake // how many more predecessors to wake
)

// OpNames names the ops, by number.
var OpNames = append(slices.Clip(antientropy.OpNames), "get", "put", "head", "copy", "replicate", "shed", "locate", "hand_over", "wake")

// TableName is the store's namespace on the disk.
const TableName = 's'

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
	// GaveUpWaiting: no holder of Keys has appeared, and they count as absent now.
	GaveUpWaiting EventKind = iota
	// DroppedOutdated: the node was away too long, and has dropped its old copies.
	DroppedOutdated
	// RepairFailed: Keys are short of copies for a reason that will not pass.
	RepairFailed
	// Corrupt: this node's copy of Key is damaged.
	Corrupt
)

// Store is one node's part of the replicated store.
type Store struct {
	env  *machine.Env
	cfg  *config.Config
	rpc  *rpc.Endpoint
	disk table.Disk
	// Table has the records.
	Table   *table.Table
	calls   *rpc.Stub
	replica *antientropy.Replica
	chord   *chord.Node
	observe func(Event)

	startedAt time.Duration
	clock     clock
	memory    memory
	duty      duty
	tending   tending
	watchers  watchers
	shedding  *machine.Task
	sweeping  *machine.Task
	// handingOver is set while a leaving node's records are on their way.
	handingOver *handingOver
}

// New returns a store on the host's disk.
func New(h rpc.Host, observe func(Event)) *Store {
	s := &Store{env: h.Env, cfg: h.Config, rpc: h.RPC, disk: h.Disk, chord: h.Chord, observe: observe, startedAt: h.Env.Now}
	s.Table, s.calls = table.New(TableName, s.cfg.Store.Quota), &rpc.Stub{Endpoint: h.RPC, Type: wire.Store}
	s.replica = antientropy.New(h, s.calls, s.Table, s.note)
	s.memory.unavailable = rpc.Busy
	s.clock.writer = s.env.Rand.Uint64()
	// Several repairs must fit in a tombstone's life, as they show that we are not away.
	pause, period := s.cfg.Timeouts.Update, min(s.cfg.Store.Repair, s.cfg.Store.Tombstone/8)
	s.tending.task = s.env.NewTask(pause, period, s.tend)
	s.shedding = s.env.NewTask(pause, period, s.shed)
	s.sweeping = s.env.NewTask(pause, period, s.sweep)
	h.RPC.Serve(wire.Store, s.Handle)
	h.Chord.Subscribe(s.ringChanged)
	s.env.Defer(s.load)
	return s
}

func (s *Store) now() table.Time { return table.TimeOf(s.env.Clock()) }

// Handle serves a call.
func (s *Store) Handle(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	switch op := rpc.Op(args.Uint()); {
	case op == opWake:
		s.serveWake(r, args)
	case !s.memory.loaded:
		r.Refuse(s.memory.unavailable)
	case op == opLocate:
		s.serveLocate(r, args)
	case s.outdated():
		s.tending.task.Trigger(0)
		r.Refuse(rpc.Busy)
	case op == OpGet:
		s.serveGet(r, args)
	case op == opPut:
		s.servePut(r, args)
	case op == opHead:
		s.serveHead(r, args)
	case op == opCopy:
		s.serveCopy(r, args)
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
	// Backlog is how many of the node's replicas may lack records of its range,
	// the node itself included.
	Backlog int
	// Err is why the disk gave no Usage.
	Err error
}

// Stats reports the store's state, once the disk has answered.
func (s *Store) Stats(done func(Stats)) {
	var usage table.Usage
	s.disk.Do(func(kv table.KV) (err error) {
		usage, err = s.Table.Usage(kv)
		return err
	}, func(err error) { done(Stats{Usage: usage, Backlog: s.tending.backlog, Err: err}) })
}
