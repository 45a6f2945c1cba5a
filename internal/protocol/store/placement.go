package store

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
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

type announcement struct {
	before    wire.Addr
	condition health.Condition
	abstains  bool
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

func (s *Store) fallBehind() {
	s.place.caughtUp = false
	s.checkCopiesSoon()
	s.recheck()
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

// previousLeader is the predecessor, unless findBound has looked past it. That need not run after a join.
func (s *Store) previousLeader() wire.Addr {
	if pred := s.chord.Predecessor(); !pred.IsZero() && pred.ID != s.place.beforeFor {
		return pred
	}
	return s.place.before
}

// announce wakes the leaders that this node's state concerns, if it is news. It may
// have restarted with nothing, too quickly for the ring to notice, or its disk changed.
func (s *Store) announce(abstains bool) {
	p := &s.place
	now := announcement{p.before, s.disk.Condition, abstains}
	// One that abstains may also stand between the next node and a change before it.
	if len(p.window) > 0 && (abstains != p.announced.abstains || abstains && p.before != s.env.Self) {
		s.wake(p.window[0], 0)
	}
	if now.condition != p.announced.condition || abstains != p.announced.abstains || p.announced.before.IsZero() {
		s.wakePreviousLeaders()
	}
	p.announced, p.abstains = now, abstains
}

// wakePreviousLeaders wakes those of the other ranges that this node should hold.
func (s *Store) wakePreviousLeaders() { s.wake(s.previousLeader(), s.cfg.Store.Copies-2) }

// wake has a node recheck its range, and so many more before it.
func (s *Store) wake(node wire.Addr, more int) {
	if !node.IsZero() {
		args := s.calls.Args(opWake)
		args.Uint(uint64(max(more, 0)))
		s.tell(node, args)
	}
}

func (s *Store) serveWake(r *rpc.Request, args *pack.Reader) {
	more := int(min(args.Uint(), uint64(s.cfg.Store.Copies)))
	r.OnceVerified(func() {
		r.Reply(nil, rpc.Payload{})
		s.recheck()
		if more > 0 {
			s.wake(s.previousLeader(), more-1)
		}
	})
}

func (s *Store) checkCopiesSoon() {
	if p := &s.place; !p.caughtUp && !p.checking && s.chord.State() == chord.Member && s.disk.Condition == health.Healthy {
		s.env.Within(&p.nextCheck, s.cfg.Timeouts.Update/2)
	}
}

// remind wakes the leaders of a node that has long been out of one of their views. They may have
// missed its announcement as the ring changed, and would find out only at their next repair.
func (s *Store) remind() {
	s.recheck()
	s.wakePreviousLeaders()
}

// checked ends a check of the copies. A node that lacks only a witness's claim reminds nobody, as its leader knows.
func (s *Store) checked(inViews bool) {
	s.place.checking = false
	if inViews {
		s.env.Stop(&s.place.reminder)
	} else {
		s.env.Within(&s.place.reminder, 2*s.cfg.Timeouts.UpdateMax)
	}
	s.checkCopiesSoon()
}

// checkCopies goes back through the ranges that this node should hold, from id. It has
// caught up once it is in the stable view of each, and has had a whole copy.
func (s *Store) checkCopies(id ring.ID, ranges int) {
	if v := s.meta.views.Get(id); !s.meta.held.Contains(id) || v != nil && v.joint {
		s.checked(v != nil && !v.joint)
		return
	}
	s.place.checking = true
	s.locate(id, func(o owner, err error) {
		inView := err == nil && o.countsOnUs && (o.legacy || s.inView(o.keys, o.note.view))
		has := inView && s.meta.held.Covers(arcs.Of(o.keys))
		if has && ranges > 1 && o.keys.From != s.env.Self.ID {
			s.checkCopies(o.keys.From, ranges-1)
			return
		}
		s.place.caughtUp = has && s.disk.Condition == health.Healthy
		s.checked(inView)
	})
}
