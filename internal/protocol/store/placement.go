package store

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// placement is where the ring puts this node.
type placement struct {
	owner bool
	// keys is the range that it leads: its own, and those of the nodes just before
	// it that store no keys or abstain. before is the first node that does neither.
	keys   ring.Range
	before wire.Addr
	// window is the next storage nodes. Until the ring has turned out to be sparse, any successor is taken for one.
	window []wire.Addr
	sparse sparseRing

	// abstains is set while it leaves its range to the next node.
	abstains bool
	// announced is what it last told its neighbours.
	announced announcement
	caughtUp  bool
	checking  bool
	nextCheck machine.Timer
	reminder  machine.Timer
}

func (p *placement) owns(id ring.ID) bool { return p.owner && !p.abstains && p.keys.Contains(id) }

func (s *Store) ringChanged(e chord.Event) {
	switch p := &s.place; e.Kind {
	case chord.RangeChanged, chord.SuccessorsChanged:
		s.env.Defer(func() {
			s.review()
			switch {
			case p.sparse.found != nil:
				s.recheckSparseRing()
			case !s.steady():
				s.leadSoon()
			default: // no round will come, though a node on another host may have
				s.warnOfSharedHost()
			}
		})
	case chord.PredecessorChanged:
		if p.announced.before.IsZero() || p.sparse.found != nil {
			s.recheck()
		}
	case chord.Merged:
		s.recheckSparseRing()
	case chord.StateChanged:
		p.announced = announcement{}
		if s.chord.State() == chord.Member {
			s.founding.first = s.chord.Successor() == s.env.Self
			s.founding.memberSince = cmp.Or(s.founding.memberSince, s.env.Now+1)
		}
		s.fallBehind()
	}
}

func (s *Store) diskChanged() {
	s.observe(Event{Kind: DiskChanged, Err: s.disk.Cause})
	// A full node that is still needed as a holder must be able to take what the others have.
	s.replica.Overdraft = 0
	if s.disk.Condition == health.Full {
		s.replica.Overdraft = s.cfg.Store.Quota / 8
		s.sweeping.Trigger(0)
	}
	if s.down() { // a round may be stuck on the disk
		s.announce(true)
	}
	s.shedding.Trigger(s.cfg.Timeouts.Update)
	s.fallBehind()
}

// review works out the placement anew.
func (s *Store) review() {
	p := &s.place
	keys, owner := s.chord.Range()
	successors := s.chord.AppendSuccessors(nil)
	p.window = successors
	if found := p.sparse.found; found != nil {
		p.window = found.after
		// A new predecessor is taken to lead no range, like the last, until the next census has asked it.
		if keys.From.Between(found.before.ID, s.env.Self.ID) {
			keys.From = found.before.ID
		}
	}
	if !arcs.Of(keys).Covers(arcs.Of(p.keys)) {
		s.shedding.Trigger(s.cfg.Timeouts.Update)
	}
	p.owner = owner
	p.keys = keys
	if s.departure != nil && len(successors) == 0 {
		s.departure.end(ErrNobodyLeft)
	}
}

// seesAllStorageNodes reports whether the window has every other one.
func (s *Store) seesAllStorageNodes() bool {
	if found := s.place.sparse.found; found != nil {
		return found.wholeRing
	}
	return s.chord.SeesWholeRing()
}

// windowIsWhole reports whether the window has no gap.
func (s *Store) windowIsWhole() bool {
	if s.place.sparse.found != nil {
		return true
	}
	return s.chord.SeesWholeRing() || len(s.place.window) == s.cfg.Routing.Successors
}

func (s *Store) warnOfSharedHost() {
	firstElsewhere := slices.IndexFunc(s.place.window, func(node wire.Addr) bool { return node.Endpoint.Addr() != s.env.Self.Endpoint.Addr() })
	if firstElsewhere >= s.cfg.Store.Copies-1 && s.cfg.Store.Copies > 1 {
		s.observe(Event{Kind: SharedHost, Keys: s.place.keys})
	}
}

// findPlace makes sure of where the node's range begins, and takes a census if the ring is sparse.
// Unless it must check, it takes the predecessor to lead a range still, if it did last time.
func (s *Store) findPlace(check bool, done func(error)) {
	p := &s.place
	pred := s.chord.Predecessor()
	unchanged := !check && pred == p.before
	switch {
	case p.sparse.needsCensus():
		s.placeByCensus(done)
	case pred.IsZero(), unchanged:
		done(nil)
	default:
		s.askOwner(pred, func(_ owner, err error) {
			if leavesKeysToNext(err) {
				p.sparse.suspected = true
				s.placeByCensus(done)
				return
			}
			p.before = pred
			done(nil)
		})
	}
}
