package store

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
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

func (r *round) repair(v *view, done func(error)) {
	r.leader.blocked = wait{}
	r.sync(v, func(_ nodeSet, err error) { done(err) })
}

// sync pulls the range from the nodes of a view, and has the holders pull it back.
// It returns the holders that then have all that a quorum had in that view.
func (r *round) sync(v *view, done func(current nodeSet, err error)) {
	var failure error
	var held arcs.Set
	holders, pulled, differ := v.groups[0].members, nodeSet(1), false
	theirHeld := make([]arcs.Set, len(v.nodes))
	machine.Each(v.nodes[1:], func(node wire.Addr, next func(error)) {
		r.pull(node, r.keys, func(p antientropy.Pulled, theirs note, err error) {
			i := slices.Index(v.nodes, node)
			if err == nil && theirs.view != v.id {
				err = rpc.OtherView
			}
			if err == nil {
				r.touch()
				pulled, held = pulled|1<<i, held.Union(theirs.held)
				differ, theirHeld[i] = differ || !p.Equal, theirs.held
			}
			failure = cmp.Or(failure, err)
			next(nil)
		})
	}, func(error) {
		if !v.quorate(pulled) || !r.inView(r.keys, v.id) {
			done(0, cmp.Or(failure, error(rpc.OtherView)))
			return
		}
		r.witness(held)
		held = r.meta.held.Intersect(arcs.Of(r.keys))
		current := pulled & holders & v.where(func(i int) bool { return i == 0 || !differ && theirHeld[i].Covers(held) })
		stale := v.addrs(pulled & holders &^ current)
		machine.All(stale, func(node wire.Addr, ended func(error)) {
			args := r.calls.Args(opReplicate)
			args.Range(r.keys)
			r.calls.CallWithin(transferLimit, node, args, rpc.Payload{}, func(_ rpc.Result, err error) {
				if err == nil {
					current |= 1 << slices.Index(v.nodes, node)
				}
				ended(err)
			})
		}, func(err error) {
			if !r.leader.stale {
				r.leader.backlog = max(min(r.cfg.Store.Copies, 1+len(r.place.window))-current.len(), 0)
			}
			// By now shedding has had as long to share out the other ranges.
			if len(stale) == 0 && current.len() > 1 {
				r.meta.aloneSince = 0
			}
			r.save(nil)
			done(current, cmp.Or(err, failure))
		})
	})
}

// witness records that this node now has all that the holders of some arcs have. It holds
// the rest of its range once no store can be thought to exist, or its holders to return.
func (r *round) witness(held arcs.Set) {
	keys := arcs.Of(r.keys)
	r.hold(held)
	r.foundIfDue()
	switch {
	case r.meta.held.Covers(keys):
	case r.waitedForHolders(&r.leader.unheld, r.waitForCopies()):
		r.observe(Event{Kind: GaveUpWaiting, Keys: r.keys})
		r.meta.used = true
		r.hold(keys)
	default:
		return
	}
	r.leader.unheld = wait{}
}

// pull takes what another node has in keys.
func (s *Store) pull(from wire.Addr, keys ring.Range, done func(antientropy.Pulled, note, error)) {
	s.replica.Pull(from, keys, s.replica.Copy, func(pulled antientropy.Pulled, err error) {
		theirs := readNote(pulled.Note, keys)
		if err == nil && theirs.used {
			s.meta.used = true
		}
		if err == nil && len(theirs.held) > 0 {
			s.meta.purged = max(s.meta.purged, min(theirs.purged, s.now()))
		}
		done(pulled, theirs, err)
	})
}

func (s *Store) serveReplicate(r *rpc.Request, args *pack.Reader) {
	switch keys := args.Range(); {
	case !r.Valid(args):
	case s.chord.State() == chord.Leaving:
		r.Refuse(rpc.NotMember)
	default:
		s.pullFromCaller(r, keys, func(bool) { r.Reply(nil, rpc.Payload{}) })
	}
}

// pullFromCaller calls then once this node has all that the caller has and holds
// in keys. If that fails, it refuses r.
func (s *Store) pullFromCaller(r *rpc.Request, keys ring.Range, then func(news bool)) {
	r.OnceVerified(func() {
		if s.holder.pulls == maxPulls {
			r.Refuse(rpc.Busy)
			return
		}
		s.holder.pulls++
		s.pull(r.From, keys, func(p antientropy.Pulled, theirs note, err error) {
			s.holder.pulls--
			switch {
			case errors.Is(err, table.ErrFull):
				r.Refuse(rpc.Full)
			case err != nil:
				r.Refuse(rpc.StatusOf(err, rpc.NoQuorum))
			default:
				news := !p.Equal && p.Summary.Count > 0 || !s.meta.held.Covers(theirs.held)
				s.hold(theirs.held)
				then(news)
			}
		})
	})
}
