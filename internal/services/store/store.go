package store

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/founding"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/handover"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/register"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/repair"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// What the rest of the node needs of the parts.
type (
	// An Event is something that an operator should hear of.
	Event = shared.Event
	// EventKind says what happened.
	EventKind = shared.EventKind
	// A WaitingError names the nodes that a call needs and cannot reach.
	WaitingError = shared.WaitingError
	// A Holding says who holds a range.
	Holding = agreement.Holding
	// A HolderState is what is known of one holder.
	HolderState = agreement.HolderState
	// A Page is part of a scan.
	Page = register.Page
	// A Creation is the result of Init.
	Creation = founding.Creation
)

// The kinds of event.
const (
	Identified        = shared.Identified
	Created           = shared.Created
	Migrated          = shared.Migrated
	AwaitingMigration = shared.AwaitingMigration
	LostMajority      = shared.LostMajority
	RegainedMajority  = shared.RegainedMajority
	AcceptedLoss      = shared.AcceptedLoss
	Renewed           = shared.Renewed
	Cloned            = shared.Cloned
	RepairFailed      = shared.RepairFailed
	Corrupt           = shared.Corrupt
	DiskChanged       = shared.DiskChanged
)

// ErrNobodyLeft says that a leaving node is the last of its ring, or that all the others are leaving too.
var ErrNobodyLeft = handover.ErrNobodyLeft

// Store is one node's part of the replicated store. Its Caller reads and writes keys.
type Store struct {
	*register.Caller

	host      *shared.Host
	ledger    *ledger.Ledger
	agreement *agreement.Agreement
	placement *placement.Placement
	server    *register.Server
	repair    *repair.Repair
	leader    *leader.Leader
	handover  *handover.Handover
	founding  *founding.Founding
	routes    map[rpc.Op]route
	// reader is reused for the args of each call.
	reader pack.Reader
	// id is that of the store which the parts have been told of.
	id wire.StoreID
	// foundByOldRingAt is when a ring that has lost this node, and its disk, will have found it again.
	foundByOldRingAt time.Duration
}

// Options is what a store needs besides its host.
type Options struct {
	Disk *health.Monitor
	// Diskless keeps the node from holding copies, and so from writing to Disk.
	Diskless bool
	// Volume and FormerPeers are those of a ledger.Start.
	Volume      uint64
	FormerPeers []wire.Addr
	// Create has the node create a store at its start, if it has none.
	Create bool
	// MayName reports whether the store may write to a node that another names.
	MayName func(sender, named wire.Addr) bool
	Observe func(Event)
}

// New returns a node's part of the store.
func New(h rpc.Host, o Options) *Store {
	host := &shared.Host{
		Env: h.Env, Config: h.Config, Chord: h.Chord, Disk: o.Disk, Diskless: o.Diskless, MayName: o.MayName, Observe: o.Observe,
		Table: table.New(shared.TableName, h.Config.Store.Quota),
		Calls: &rpc.Stub{Endpoint: h.RPC, Type: wire.Store, Prefix: shared.Prefix(wire.NoStore)},
	}
	host.Replica = antientropy.New(h, host.Calls, host.Table)
	room := &machine.Semaphore{Limit: h.Config.MaxInFlight}

	s := &Store{host: host, ledger: ledger.New(host)}
	s.agreement = agreement.New(host, s.ledger)
	s.placement = placement.New(host, s.ledger)
	s.Caller = register.NewCaller(host, s.agreement, s.placement, room)
	s.server = register.NewServer(host, s.ledger, s.agreement, room)
	s.repair = repair.New(host, s.ledger, s.agreement)
	s.leader = leader.New(host, s.agreement, s.placement, s.repair)
	s.founding = founding.New(host, s.ledger, s.placement)
	s.handover = handover.New(host, handover.Parts{
		Ledger: s.ledger, Agreement: s.agreement, Placement: s.placement, Repair: s.repair, Leader: s.leader,
	})
	s.routes = s.newRoutes()
	host.Meet = s.meet
	h.RPC.Serve(wire.Store, s.Handle)
	h.Chord.Subscribe(s.ringChanged)
	if !o.Diskless {
		s.connectStorageParts()
		start := ledger.Start{Volume: o.Volume, FormerPeers: o.FormerPeers}
		h.Env.Defer(func() { s.ledger.Load(start, func() { s.loaded(o.Create) }) })
	}
	return s
}

// connectStorageParts tells each part of what the others find out.
func (s *Store) connectStorageParts() {
	h := s.host
	h.Disk.Changed = s.diskChanged
	h.Replica.Quota = s.repair.Quota
	h.Replica.FoundCorrupt = s.repair.FoundCorrupt
	h.Replica.Stored = func(records []table.Record) {
		for i := range records {
			s.server.Stored(&records[i])
		}
	}
	s.server.FoundCorrupt = s.repair.FoundCorrupt
	s.repair.Damaged = s.placement.WakeLeaderOf
	s.agreement.Awaited = s.founding.Awaited
	s.founding.Founded = s.founded
	s.ledger.Changed = func(keys ring.Range) {
		s.server.ReleaseWatchers(keys)
		s.handover.ShedWithin(h.Config.Timeouts.Update)
	}
	s.ledger.Renewed = s.fallBehind
	s.placement.Stale = s.leader.Look
	s.placement.Changed = func() {
		s.leader.RingChanged()
		s.founding.Retry()
	}
}

func (s *Store) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.StoreChanged:
		s.host.Env.Defer(s.followID)
	case chord.StateChanged:
		// A node that founds a ring may be a seed that has lost its disk. Were it ready at once, a rollout would go on to the next holder.
		if h := s.host; h.Chord.State() == chord.Member && h.Chord.Successor() == h.Env.Self {
			s.foundByOldRingAt = h.Env.Now + h.Config.Timeouts.UpdateMax + 2*h.Config.Timeouts.Update
		}
		s.host.Env.Defer(s.fallBehind)
	}
}

func (s *Store) diskChanged() {
	s.host.Observe(Event{Kind: DiskChanged, Err: s.host.Disk.Cause})
	s.repair.DiskChanged()
	s.fallBehind()
}

// fallBehind follows anything that may have changed which copies the node should hold, or has.
func (s *Store) fallBehind() {
	if s.host.Diskless {
		return
	}
	if s.ledger.Loaded() && s.host.Chord.State() == chord.Member {
		s.agreement.AskToVouch()
	}
	s.leader.Recheck()
	s.handover.FallBehind()
	s.founding.Retry()
}

// HandOver waits until the keys of a node that has left the ring are safe on nodes that stay, or fails.
func (s *Store) HandOver(done func(error)) { s.handover.Leave(done) }

// Init creates a store, unless the ring has one.
func (s *Store) Init(done func(Creation, error)) { s.founding.Init(done) }
