package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// ErrNobodyLeft says that a leaving node has no node to hand its records to.
var ErrNobodyLeft = errors.New("no other node is left")

// errLastHolder says that the ring goes on, but that none of its other members can take the records.
var errLastHolder = errors.New("no other node of the ring stores keys")

// shed hands over, and then frees, all that this node has and is no holder of.
// That is how keys move on after a join, and how a leaving node's move out.
func (s *Store) shed(done func(ok bool)) {
	leaving := s.departure
	if !s.meta.loaded || s.down() || s.outdated() || !s.place.owner && leaving == nil {
		done(s.chord.State() != chord.Member)
		return
	}
	s.eachOwner(func(o owner, next func(error)) {
		switch {
		case !o.countsOnUs:
			s.handOver(o, next)
		case leaving != nil:
			next(rpc.Busy) // it has not seen us leave yet
		case s.disk.Condition == health.Full: // it may be in no view, and only deletes can make room
			s.replica.Pull(o.Addr, o.keys, s.copyDeletes, func(_ antientropy.Pulled, err error) { next(err) })
		default:
			next(nil)
		}
	}, func(err error) {
		if leaving != nil {
			leaving.cause = err
			switch {
			case errors.Is(err, rpc.NoHolder):
				leaving.end(errLastHolder)
			case err == nil, rpc.DiskStatus(err) == rpc.Full:
				leaving.end(err)
			}
			s.shedding.Trigger(0)
		}
		done(err == nil && s.disk.Condition != health.Full)
	})
}

// awaitSettling sheds if the node stays in a joint view for long. The leader that has
// settled it may not know of this node, and so not have told it.
func (s *Store) awaitSettling() {
	s.holder.settling.Do = func() {
		if len(s.meta.jointArcs()) > 0 {
			s.shedding.Trigger(0)
			s.awaitSettling()
		}
	}
	s.env.After(&s.holder.settling, 2*s.cfg.Timeouts.UpdateMax)
}

func (s *Store) copyDeletes(peer wire.Addr, heads []table.Record, done func(error)) {
	heads = slices.DeleteFunc(heads, func(head table.Record) bool { return !head.Deleted })
	if len(heads) == 0 {
		done(nil)
	} else {
		s.replica.Copy(peer, heads, done)
	}
}

// handOver copies, waits for the acknowledgement, and only then frees.
func (s *Store) handOver(o owner, done func(error)) {
	keys, held := arcs.Of(o.keys), s.meta.held
	s.replica.Summarize(o.keys, 1, func(before []table.Summary, err error) {
		if err != nil {
			done(err)
			return
		}
		args := s.calls.Args(opHandOver)
		args.Range(o.keys)
		s.calls.CallWithin(transferLimit, o.Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) {
			switch {
			case err != nil:
				done(err)
			// The two of us disagree on who leads, or we hold more than it was told.
			case s.place.owns(s.place.keys.To) && keys.Meets(s.place.keys), s.meta.held.Without(held).Meets(o.keys):
				done(rpc.Busy)
			default:
				s.forget(keys, func(done func(error)) { s.free(o.keys, before[0], done) }, done)
			}
		})
	})
}

// free removes the records in keys. It stops if they are not just those that were
// handed over, or if the node is in a view of them again.
func (s *Store) free(keys ring.Range, handed table.Summary, done func(error)) {
	for range s.meta.views.Meeting(keys) {
		done(rpc.Busy)
		return
	}
	more := true
	s.disk.Do(func(kv table.KV) error {
		now, err := s.Table.Summarize(kv, keys, 1)
		if now == nil {
			return err
		}
		if now[0] != handed {
			return rpc.Busy
		}
		var heads []table.Record
		heads, more, err = s.Table.List(kv, keys, nil, table.Chunk)
		for i := 0; i < len(heads) && err == nil; i++ {
			handed.Add(&heads[i], -1)
			err = s.Table.Remove(kv, &heads[i])
		}
		return err
	}, func(err error) {
		if more && err == nil {
			s.free(keys, handed, done)
		} else {
			done(err)
		}
	})
}

// serveHandOver answers once a round has brought the caller's records to all the
// holders. The caller is surveyed too, as it may be in a view that no near node knows.
func (s *Store) serveHandOver(r *rpc.Request, args *pack.Reader) {
	keys, l := args.Range(), &s.leader
	needless := func() bool {
		return s.place.owns(keys.To) && keys == s.place.keys && !s.meta.views.Get(keys.To).has(r.From)
	}
	if !r.Valid(args) {
		return
	}
	if !needless() {
		r.Refuse(rpc.NotOwner)
		return
	}
	s.pullFromCaller(r, keys, func(news bool) {
		if !news && l.backlog == 0 && s.steady() && needless() {
			r.Reply(nil, rpc.Payload{})
			return
		}
		if len(l.waiting) == maxPulls {
			r.Refuse(rpc.Busy)
			return
		}
		l.waiting = append(l.waiting, func(err error) {
			switch {
			case err != nil:
				r.Refuse(rpc.StatusOf(err, rpc.NoQuorum))
			case !needless():
				r.Refuse(rpc.NotOwner)
			default:
				r.Reply(nil, rpc.Payload{})
			}
		})
		l.hints = append(l.hints, r.From)
		s.recheck()
	})
}

// departure is a leaving node's wait for its records to be taken.
type departure struct {
	deadline machine.Timer
	cause    error // of the last failure
	end      func(error)
}

// HandOver moves all records out of a node that has left the ring. It calls done
// when they are gone or, with an error, when it gives up and keeps the rest.
func (s *Store) HandOver(done func(error)) {
	if s.diskless {
		done(nil)
		return
	}
	h := &departure{cause: rpc.ErrSilent}
	h.end = func(err error) {
		if s.departure == h {
			s.departure = nil
			s.env.Stop(&h.deadline)
			s.Stats(func(left Stats) {
				switch {
				case err == nil, left.Keys == 0 && left.CountErr == nil:
					done(nil)
				case left.CountErr != nil:
					done(fmt.Errorf("the keys that remain cannot be counted: %w", left.CountErr))
				default:
					done(fmt.Errorf("%d keys were not handed over: %w", left.Keys, err))
				}
			})
		}
	}
	h.deadline.Do = func() { h.end(fmt.Errorf("store.handover has passed: %w", h.cause)) }
	s.departure = h
	s.env.After(&h.deadline, s.cfg.Store.Handover)
	s.Stats(func(stats Stats) {
		// Only its claims are left to pass on, or the disk has failed and gives nothing.
		if stats.Keys == 0 && !errors.Is(stats.CountErr, table.ErrBusy) && s.departure == h {
			s.env.Within(&h.deadline, s.cfg.Timeouts.Leave)
		}
	})
	if s.outdated() {
		h.end(errors.New("its records are too old to pass on"))
	}
	s.shedding.Trigger(0)
	s.review()
}
