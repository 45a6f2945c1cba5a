package store

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A leader surveys its holders when the ring changes. Of all else it must be told, by a wake: from a holder
// whose state has changed, from one that stays out of its views, or from a caller that has missed a copy.

type announcement struct {
	before    wire.Addr
	condition health.Condition
	abstains  bool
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

// remind wakes the leaders of a node that has long been out of one of their views. They may have
// missed its announcement as the ring changed, and would find out only at their next repair.
func (s *Store) remind() {
	s.recheck()
	s.wakePreviousLeaders()
}

// previousLeader is the predecessor, unless a census has looked past it. No round need run after a join.
func (s *Store) previousLeader() wire.Addr {
	if pred := s.chord.Predecessor(); !pred.IsZero() && s.place.sparse.found == nil {
		return pred
	}
	return s.place.before
}

// wakePreviousLeaders wakes those of the other ranges that this node should hold.
func (s *Store) wakePreviousLeaders() { s.wake(s.previousLeader(), s.cfg.Store.Copies-2) }

// wakeLeader wakes a node at once or, if others were woken within timeouts.update, after that.
func (s *Store) wakeLeader(node wire.Addr) {
	c := &s.caller
	if !slices.Contains(c.toWake, node) && len(c.toWake) < maxNodes {
		c.toWake = append(c.toWake, node)
	}
	if !c.wakeTimer.Armed() {
		s.wakeLeaders()
	}
}

func (s *Store) wakeLeaders() {
	for _, node := range s.caller.toWake {
		s.wake(node, 0)
		s.env.After(&s.caller.wakeTimer, s.cfg.Timeouts.Update)
	}
	s.caller.toWake = nil
}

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
