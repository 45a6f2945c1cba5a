package store

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// placement is where the ring puts this node.
type placement struct {
	owner bool
	// keys is the range that it leads: its own, and those of the nodes just before
	// it that keep no records or abstain. before is the first node that does neither.
	keys   ring.Range
	before wire.Addr
	// beforeFor is the start of its own range when before was found.
	beforeFor ring.ID
	// window is the next nodes that speak the store.
	window []wire.Addr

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
			if !s.steady() {
				s.leadSoon()
			}
			s.warnOfSharedHost()
		})
	case chord.CapabilitiesChanged:
		s.review()
		s.recheck()
	case chord.PredecessorChanged:
		if p.announced.before.IsZero() || p.before != e.Peer && p.before.ID != p.beforeFor {
			s.recheck()
		}
	case chord.Merged:
		s.recheck()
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
	if keys.From == p.beforeFor {
		keys.From = p.before.ID
	}
	if !arcs.Of(keys).Covers(arcs.Of(p.keys)) {
		s.shedding.Trigger(s.cfg.Timeouts.Update)
	}
	p.owner, p.keys, p.window = owner, keys, slices.DeleteFunc(s.chord.AppendSuccessors(nil), s.keepsNoRecords)
	if s.departure != nil && len(p.window) == 0 {
		s.departure.end(ErrNobodyLeft)
	}
}

// listIsWhole reports whether the successor list has no gap.
func (s *Store) listIsWhole() bool {
	return s.chord.SeesWholeRing() || len(s.chord.AppendSuccessors(nil)) == s.cfg.Routing.Successors
}

func (s *Store) keepsNoRecords(node wire.Addr) bool {
	return !s.chord.Capabilities.Speaks(node, wire.Store)
}

func (s *Store) warnOfSharedHost() {
	firstElsewhere := slices.IndexFunc(s.place.window, func(node wire.Addr) bool { return node.Endpoint.Addr() != s.env.Self.Endpoint.Addr() })
	if firstElsewhere >= s.cfg.Store.Copies-1 && s.cfg.Store.Copies > 1 {
		s.observe(Event{Kind: SharedHost, Keys: s.place.keys})
	}
}

// findBound walks back to the first node that leads a range, where this node's begins.
// Unless it must check, it takes the predecessor to be that node still, if it was last time.
func (s *Store) findBound(check bool, done func()) {
	pred := s.chord.Predecessor()
	var ask func(node wire.Addr, passes int)
	ask = func(node wire.Addr, passes int) {
		s.askOwner(node, func(_ owner, err error) {
			if node != s.env.Self && rpc.PassedOver(err) && passes > 0 {
				s.chord.Neighbours(node, func(a chord.Answer) {
					if a.Err != nil || a.Found == node {
						done()
					} else {
						ask(a.Found, passes-1)
					}
				})
				return
			}
			s.place.before, s.place.beforeFor = node, pred.ID
			s.review()
			done()
		})
	}
	if pred.IsZero() || !check && pred == s.place.before {
		done()
	} else {
		ask(pred, s.cfg.Routing.Successors)
	}
}
