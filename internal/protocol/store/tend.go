package store

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// transferLimit bounds a call that moves a whole range. One that takes longer
	// goes on where it stopped. A dead peer ends it much sooner.
	transferLimit = 10 * time.Minute
	// maxPulls bounds the pulls that other nodes have asked of this one.
	maxPulls = 32
)

// tending is the owner's care of its range.
type tending struct {
	task    *machine.Task
	backlog int
	// waiting are told how the next round that begins has ended.
	waiting []func(error)
	// handed is what the nodes that wait for it have held.
	handed arcs.Set
	// unheldSince is when the range was first found to have no holder.
	unheld      bool
	unheldSince time.Duration
	pulls       int
}

// A round pulls the range from the other nodes, and has the replicas pull it back.
type round struct {
	*Store
	duty duty // as it was at the start
	held arcs.Set
	// used is set if any node has ever held anything.
	used bool
	// behind is the replicas that lack something, and strays the other nodes
	// that have something.
	behind, strays []wire.Addr
}

func (s *Store) tend(done func(ok bool)) {
	switch {
	case !s.memory.loaded || !s.duty.owner:
		s.tending.backlog = 0
		tellWaiting(s.takeWaiting(), rpc.NotOwner)
		done(true)
		return
	case s.outdated():
		s.vet(func() { done(false) })
		return
	case s.skipsPredecessors():
		s.wakeBefore(0)
	}
	r := &round{Store: s, duty: s.duty, held: s.tending.handed, used: s.memory.used}
	waiting := s.takeWaiting()
	sources := r.duty.window
	if r.duty.settled && !s.tending.unheld {
		sources = r.duty.replicas
	}
	end := func(err error) {
		if rpc.DiskStatus(err) == rpc.Full || errors.Is(err, rpc.DiskFailed) {
			s.observe(Event{Kind: RepairFailed, Keys: r.duty.keys, Err: err})
		}
		tellWaiting(waiting, err)
		done(err == nil && !s.tending.unheld)
	}
	machine.Each(sources, r.gather, func(err error) {
		if err == nil && !r.current() {
			err = rpc.NotOwner
		}
		if err != nil {
			end(err)
			return
		}
		r.settle()
		machine.All(r.behind, r.replicate, func(err error) {
			if err == nil {
				r.releaseStrays()
			}
			// By now shedding has had as long to share out the other ranges.
			if err == nil && r.duty.settled && len(r.behind) == 0 && len(r.duty.replicas) > 0 && r.current() {
				s.memory.aloneSince = 0
				s.save()
			}
			end(err)
		})
	})
}

func (s *Store) takeWaiting() []func(error) {
	waiting := s.tending.waiting
	s.tending.waiting, s.tending.handed = nil, nil
	return waiting
}

func tellWaiting(waiting []func(error), err error) {
	for _, tell := range waiting {
		tell(err)
	}
}

func (r *round) current() bool { return r.duty.epoch == r.Store.duty.epoch }

func (r *round) gather(from wire.Addr, next func(error)) {
	if !r.current() {
		next(rpc.NotOwner)
		return
	}
	r.pull(from, r.duty.keys, func(pulled antientropy.Pulled, theirs note, err error) {
		if err == nil {
			r.touch()
			r.held, r.used = r.held.Union(theirs.held), r.used || theirs.used
		}
		switch {
		case !slices.Contains(r.duty.replicas, from):
			if pulled.Summary.Count > 0 || len(theirs.held) > 0 {
				r.strays = append(r.strays, from)
			}
			if !pulled.Equal && pulled.Summary.Count > 0 { // it may have given us something new
				r.behind = r.duty.replicas
			}
		case !pulled.Equal || !theirs.held.Covers(arcs.Of(r.duty.keys)):
			r.behind = r.duty.replicas
		}
		next(err)
	})
}

// settle follows a pull from every node that may have had the keys.
func (r *round) settle() {
	t, keys := &r.tending, arcs.Of(r.duty.keys)
	r.hold(r.held.Intersect(keys))
	unheld := !r.memory.held.Covers(keys)
	if unheld && !t.unheld {
		t.unheldSince = r.env.Now
	}
	t.unheld = unheld
	switch {
	case !unheld:
	case !r.used && r.amongRingOnlyPeers():
		r.hold(arcs.Whole()) // a ring-only peer founded the ring, so nobody has founded the store
		r.shedding.Trigger(0)
		t.unheld = false
	case r.env.Now-t.unheldSince >= r.cfg.Store.WaitForCopies:
		r.observe(Event{Kind: GaveUpWaiting, Keys: r.duty.keys})
		r.hold(keys)
		t.unheld = false
	}
	r.Store.duty.settled, t.backlog = true, len(r.behind)
}

func (r *round) replicate(replica wire.Addr, done func(error)) {
	args := r.calls.Args(opReplicate)
	args.Range(r.duty.keys)
	r.calls.CallWithin(transferLimit, replica, args, rpc.Payload{}, func(_ rpc.Result, err error) {
		if err == nil && r.current() {
			r.tending.backlog = max(r.tending.backlog-1, 0)
		}
		done(err)
	})
}

func (r *round) releaseStrays() {
	for _, old := range r.Store.duty.replaced {
		if !slices.Contains(r.strays, old) {
			r.strays = append(r.strays, old)
		}
	}
	r.Store.duty.replaced = nil
	for _, stray := range r.strays {
		r.calls.Call(stray, r.calls.Args(opShed), rpc.Payload{}, func(rpc.Result, error) {})
	}
}

func (s *Store) serveReplicate(r *rpc.Request, args *pack.Reader) {
	if keys := args.Range(); r.Valid(args) && s.staying(r) {
		s.pullFromCaller(r, keys, func(held arcs.Set) {
			s.hold(held)
			r.Reply(nil, rpc.Payload{})
		})
	}
}

// pullFromCaller calls then with the arcs that the caller holds, once this node
// has all its records in keys. If that fails, it refuses r.
func (s *Store) pullFromCaller(r *rpc.Request, keys ring.Range, then func(held arcs.Set)) {
	r.OnceVerified(func() {
		if s.tending.pulls == maxPulls {
			r.Refuse(rpc.Busy)
			return
		}
		s.tending.pulls++
		s.pull(r.From, keys, func(_ antientropy.Pulled, theirs note, err error) {
			s.tending.pulls--
			switch {
			case errors.Is(err, table.ErrFull):
				r.Refuse(rpc.Full)
			case err != nil:
				r.Refuse(rpc.StatusOf(err, rpc.NoQuorum))
			default:
				then(theirs.held)
			}
		})
	})
}
