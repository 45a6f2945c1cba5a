package store

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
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
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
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
// doc.go says what each of the other parts does.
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
	// id is the store id that the parts were last given. The ring's may be newer, until followID has run.
	id wire.StoreID
	// foundByOldRingAt is for a node that has founded a ring of its own. If it belongs to
	// another ring, and has only lost its disk, that ring will have found it by this time.
	// Until then, surelyHasNoStore keeps a node that is still alone from saying that it has caught up.
	foundByOldRingAt time.Duration
}

// Options is what a store needs besides its host.
type Options struct {
	Disk *health.Monitor
	// Diskless keeps the node from holding copies, and so from writing to Disk.
	Diskless bool
	// Volume and FormerPeers are what the node knows of its disk before it has read it: see ledger.Start.
	Volume      uint64
	FormerPeers []wire.Addr
	// Create has the node create a store at its start, if it has none.
	Create bool
	// MayName reports whether the store may send to an address that it has from another node.
	MayName func(sender, named wire.Addr) bool
	// Observe is given each event that an operator should hear of.
	Observe func(Event)
}

// New returns a node's part of the store, which serves other nodes' calls from then on.
// A storage node begins to read its ledger once the present event has been handled.
func New(node rpc.Host, options Options) *Store {
	host := newHost(node, options)
	// The values that the node reads and writes, for itself and for others, share max_in_flight.
	room := &machine.Semaphore{Limit: node.Config.MaxInFlight}

	s := &Store{host: host, ledger: ledger.New(host)}
	s.agreement = agreement.New(host, s.ledger)
	s.placement = placement.New(host, s.ledger)
	s.Caller = register.NewCaller(host, s.agreement, s.placement, room)
	s.server = register.NewServer(host, s.ledger, s.agreement, room)
	s.repair = repair.New(host, s.ledger, s.agreement)
	s.leader = leader.New(host, s.agreement, s.placement, s.repair)
	s.founding = founding.New(host, s.ledger, s.placement)
	s.handover = handover.New(host, handover.Parts{
		Ledger:    s.ledger,
		Agreement: s.agreement,
		Placement: s.placement,
		Repair:    s.repair,
		Leader:    s.leader,
	})
	s.routes = s.newRoutes()
	host.Meet = s.meet
	node.RPC.Serve(wire.Store, s.Handle)
	node.Chord.Subscribe(s.ringChanged)
	if !options.Diskless {
		s.connectStorageParts()
		start := ledger.Start{Volume: options.Volume, FormerPeers: options.FormerPeers}
		loaded := func() { s.ledgerLoaded(options.Create) }
		node.Env.Defer(func() { s.ledger.Load(start, loaded) })
	}
	return s
}

// newHost returns what the parts of a node's store share, all but its Meet.
func newHost(node rpc.Host, options Options) *shared.Host {
	host := &shared.Host{
		Env:      node.Env,
		Config:   node.Config,
		Chord:    node.Chord,
		Disk:     options.Disk,
		Diskless: options.Diskless,
		MayName:  options.MayName,
		Observe:  options.Observe,
		Table:    table.New(shared.TableName, node.Config.Store.Quota),
		Calls:    &rpc.Stub{Endpoint: node.RPC, Type: wire.Store, Prefix: shared.Prefix(wire.NoStore)},
	}
	host.Replica = antientropy.New(node, host.Calls, host.Table)
	return host
}

// connectStorageParts sets the callbacks by which the parts of a storage node notify and query
// each other, where they could not import each other.
func (s *Store) connectStorageParts() {
	host := s.host

	// These two are queries: how much a copy may store, and whom a migration still waits for.
	host.Replica.Quota = s.repair.Quota
	s.agreement.Awaited = s.founding.Awaited

	// The rest are notifications.
	host.Disk.Changed = s.diskChanged
	host.Replica.FoundCorrupt = s.repair.FoundCorrupt
	host.Replica.Stored = func(records []table.Record) {
		for i := range records {
			s.server.Stored(&records[i])
		}
	}
	s.server.FoundCorrupt = s.repair.FoundCorrupt
	s.repair.Damaged = s.placement.WakeLeaderOf // so that a corrupt key is repaired now
	s.founding.Founded = s.founded
	s.ledger.Changed = func(keys ring.Range) {
		s.server.ReleaseWatchers(keys)
		s.handover.VisitLeadersWithin(host.Config.Timeouts.Update)
	}
	s.ledger.Renewed = s.recheckCopies // the node has a new incarnation
	s.placement.Stale = s.leader.Look  // placement needs a refresh, which a round of the leader does
	s.placement.Changed = func() {
		s.leader.RingChanged()
		s.founding.Retry()
	}
}

// ringChanged follows the node's store id, and its joining and leaving. It defers the work, as the ring is in mid-change.
func (s *Store) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.StoreChanged:
		s.host.Env.Defer(s.followID)
	case chord.StateChanged:
		s.allowTimeToBeFound()
		s.host.Env.Defer(s.recheckCopies)
	}
}

// allowTimeToBeFound keeps a node that has just founded a ring from saying at once that it has caught up.
// It may be a seed that has lost its disk, whose old ring has yet to find it. If it were ready
// before it had its copies back, a rolling restart would go on to wipe the next holder.
func (s *Store) allowTimeToBeFound() {
	host := s.host
	foundedRing := host.Chord.State() == chord.Member && host.Chord.Successor() == host.Env.Self
	if foundedRing {
		// The old ring's upkeep may be at its slowest, and the merge then takes a round or two.
		timeouts := &host.Config.Timeouts
		s.foundByOldRingAt = host.Env.Now + timeouts.UpdateMax + 2*timeouts.Update
	}
}

// diskChanged tells the operator and the parts that the disk's condition has changed, for better or worse.
func (s *Store) diskChanged() {
	s.host.Observe(Event{Kind: DiskChanged, Err: s.host.Disk.Cause})
	s.repair.DiskChanged()
	s.recheckCopies()
}

// recheckCopies is called after anything that may have changed which copies the node has, or should have:
// a join, or a change of its store, its incarnation or its disk's condition. It has each part look again,
// and a node with a store does not count as caught up until its leaders have confirmed that afresh.
func (s *Store) recheckCopies() {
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
