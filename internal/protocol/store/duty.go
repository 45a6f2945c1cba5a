package store

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// duty is what the ring asks of this node at present.
type duty struct {
	owner bool
	keys  ring.Range
	// window is the next nodes that speak the store, and replicas the first of
	// them. Joins push old copies along, so it is wider than the replicas.
	window, replicas []wire.Addr
	// short is set if the replicas are too few only because the successor list is.
	short bool

	// replaced is former replicas that have yet to be told so.
	replaced []wire.Addr

	// epoch grows whenever the keys or the replicas change.
	epoch uint64
	// settled is set while this node has every acknowledged write of its keys.
	settled bool

	// founded is set if this node has been a ring by itself since its start.
	founded bool
	// A node also owns the keys of the ring-only peers just before it: while its
	// ring range starts at skippedFrom, its keys start at reach.
	skippedFrom, reach ring.ID
}

func (d *duty) owns(id ring.ID) bool { return d.owner && d.keys.Contains(id) }

func (s *Store) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.RangeChanged, chord.SuccessorsChanged:
		s.env.Defer(s.review)
	case chord.CapabilitiesChanged:
		s.review()
	case chord.StateChanged:
		s.duty.founded = s.duty.founded || s.chord.State() == chord.Member && s.chord.Successor() == s.env.Self
		s.env.Defer(s.wakePredecessors)
	case chord.PredecessorChanged:
		s.env.Defer(s.wakePredecessors)
	}
}

// review works out the duty anew.
func (s *Store) review() {
	d, copies := &s.duty, s.cfg.Store.Copies
	keys, owner := s.chord.Range()
	if keys.From == d.skippedFrom {
		keys.From = d.reach
	}
	successors := s.chord.AppendSuccessors(nil)
	listIsAll := s.chord.SeesWholeRing() || len(successors) == s.cfg.Routing.Successors
	window := slices.DeleteFunc(successors, s.keepsNoRecords)
	window = window[:min(len(window), 2*copies+2)]
	replicas := window[:min(len(window), copies-1)]

	changed := owner != d.owner || keys != d.keys || !slices.Equal(replicas, d.replicas)
	// Another node may have owned what we gain, and a new first replica may have
	// owned anything of ours.
	if !owner || !d.owner || !arcs.Of(d.keys).Covers(arcs.Of(keys)) || !slices.Equal(first(replicas), first(d.replicas)) {
		d.settled = false
	}
	for _, old := range d.replicas {
		if slices.Contains(window[len(replicas):], old) && !slices.Contains(d.replaced, old) && len(d.replaced) < len(window) {
			d.replaced = append(d.replaced, old)
		}
	}
	if keys != d.keys {
		s.shedding.Trigger(s.cfg.Timeouts.Update)
	}
	d.owner, d.keys, d.window, d.replicas = owner, keys, window, replicas
	d.short = !listIsAll && len(replicas) < s.cfg.Store.WriteQuorum-1
	if changed {
		d.epoch++
		s.tending.backlog = 1 + len(replicas)
		s.tending.task.Trigger(s.cfg.Timeouts.Update / 8)
		s.releaseWatchers()
	}
	if s.memory.loaded && d.founded && !s.memory.used {
		s.hold(arcs.Whole())
	}
	if s.handingOver != nil && len(window) == 0 {
		s.handingOver.end(ErrNobodyLeft)
	}
}

func first(nodes []wire.Addr) []wire.Addr { return nodes[:min(len(nodes), 1)] }

func (s *Store) keepsNoRecords(node wire.Addr) bool {
	return !s.chord.Capabilities.Speaks(node, wire.Store)
}

func (s *Store) skipsPredecessors() bool {
	return s.duty.skippedFrom != s.duty.reach || s.keepsNoRecords(s.chord.Predecessor())
}

func (s *Store) amongRingOnlyPeers() bool {
	return s.chord.SeesWholeRing() && slices.ContainsFunc(s.chord.AppendSuccessors(nil), s.keepsNoRecords)
}

// wakePredecessors has the owners that keep copies here repair them now, since
// we may have restarted with nothing, too quickly for the ring to notice. The
// first that answers is also where our own keys begin.
func (s *Store) wakePredecessors() { s.wakeBefore(s.cfg.Store.Copies - 2) }

func (s *Store) wakeBefore(more int) {
	if pred := s.chord.Predecessor(); s.chord.State() == chord.Member && !pred.IsZero() {
		s.wake(pred.ID, pred, more, s.cfg.Routing.Successors)
	}
}

// wake calls a node before this one, passing over at most so many ring-only peers.
func (s *Store) wake(pred ring.ID, node wire.Addr, more, passes int) {
	args := s.calls.Args(opWake)
	args.Uint(uint64(max(more, 0)))
	s.calls.Call(node, args, rpc.Payload{}, func(_ rpc.Result, err error) {
		switch {
		case err == nil && s.chord.Predecessor().ID == pred:
			s.duty.skippedFrom, s.duty.reach = pred, node.ID
			s.review()
		case errors.Is(err, rpc.ErrRingOnly) && passes > 0:
			s.chord.Neighbours(node, func(a chord.Answer) {
				if a.Err == nil && a.Found != node {
					s.wake(pred, a.Found, more, passes-1)
				}
			})
		}
	})
}

func (s *Store) serveWake(r *rpc.Request, args *pack.Reader) {
	more := int(min(args.Uint(), uint64(s.cfg.Store.Copies)))
	r.Reply(nil, rpc.Payload{})
	if slices.Contains(s.duty.replicas, r.From) {
		s.tending.task.Trigger(s.cfg.Timeouts.Update / 8)
		if more > 0 {
			s.wakeBefore(more - 1)
		}
	}
}

// refuseAsNotOwner also looks whether the ring-only peers before us have changed.
func (s *Store) refuseAsNotOwner(r *rpc.Request) {
	if s.keepsNoRecords(s.chord.Predecessor()) {
		s.tending.task.Trigger(s.cfg.Timeouts.Update / 8)
	}
	r.Refuse(rpc.NotOwner)
}
