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
	// A node also owns the keys of the basic peers just before it: while its
	// ring range starts at basicFrom, its keys start at reach.
	basicFrom, reach ring.ID
}

func (d *duty) owns(id ring.ID) bool { return d.owner && d.keys.Contains(id) }

// RingChanged tells the store of an event of the ring.
func (s *Store) RingChanged(e chord.Event) {
	switch e.Kind {
	case chord.RangeChanged, chord.SuccessorsChanged:
		s.Env.Defer(s.review)
	case chord.StateChanged:
		s.duty.founded = s.duty.founded || s.chord.State() == chord.Member && s.chord.Successor() == s.Env.Self
		s.Env.Defer(s.wakePredecessors)
	case chord.PredecessorChanged:
		s.Env.Defer(s.wakePredecessors)
	}
}

// review works out the duty anew.
func (s *Store) review() {
	d, copies := &s.duty, s.Config.Store.Copies
	keys, owner := s.chord.Range()
	if keys.From == d.basicFrom {
		keys.From = d.reach
	}
	successors := s.chord.AppendSuccessors(nil)
	listIsAll := s.chord.SeesWholeRing() || len(successors) == s.Config.Routing.Successors
	window := slices.DeleteFunc(successors, s.chord.IsBasic)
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
		s.shedding.Trigger(s.Config.Timeouts.Update)
	}
	d.owner, d.keys, d.window, d.replicas = owner, keys, window, replicas
	d.short = !listIsAll && len(replicas) < s.Config.Store.WriteQuorum-1
	if changed {
		d.epoch++
		s.tending.backlog = 1 + len(replicas)
		s.tending.task.Trigger(s.Config.Timeouts.Update / 8)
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

func (s *Store) noticeBasic(err error) {
	if errors.Is(err, rpc.ErrBasic) {
		s.review()
	}
}

// wakePredecessors has the owners that keep copies here repair them now, since
// we may have restarted with nothing, too quickly for the ring to notice. The
// first that answers is also where our own keys begin.
func (s *Store) wakePredecessors() { s.wakeBefore(s.Config.Store.Copies - 2) }

func (s *Store) wakeBefore(more int) {
	if pred := s.chord.Predecessor(); s.chord.State() == chord.Member && !pred.IsZero() {
		s.wake(pred.ID, pred, more, s.Config.Routing.Successors)
	}
}

// wake calls a node before this one, passing over at most so many basic peers.
func (s *Store) wake(pred ring.ID, node wire.Addr, more, passes int) {
	args := s.Args(opWake)
	args.Uint(uint64(max(more, 0)))
	s.Call(node, args, rpc.Payload{}, s.Config.Timeouts.Ack, func(_ rpc.Result, err error) {
		switch {
		case err == nil && s.chord.Predecessor().ID == pred:
			s.duty.basicFrom, s.duty.reach = pred, node.ID
			s.review()
		case errors.Is(err, rpc.ErrBasic) && passes > 0:
			s.chord.Neighbours(node, func(a chord.Answer) {
				if a.Err == nil && a.Found != node {
					s.wake(pred, a.Found, more, passes-1)
				}
			})
		}
	})
}

func (s *Store) serveWake(r *rpc.Request, args *pack.Reader) {
	more := int(min(args.Uint(), uint64(s.Config.Store.Copies)))
	r.Reply(nil, rpc.Payload{})
	if slices.Contains(s.duty.replicas, r.From) {
		s.tending.task.Trigger(s.Config.Timeouts.Update / 8)
		if more > 0 {
			s.wakeBefore(more - 1)
		}
	}
}

// refuseAsNotOwner also looks whether the basic peers before us have changed.
func (s *Store) refuseAsNotOwner(r *rpc.Request) {
	if s.chord.IsBasic(s.chord.Predecessor()) {
		s.tending.task.Trigger(s.Config.Timeouts.Update / 8)
	}
	r.Refuse(rpc.NotOwner)
}
