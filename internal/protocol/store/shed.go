package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// ErrNobodyLeft says that a leaving node has no node to hand its records to.
var ErrNobodyLeft = errors.New("no other node is left")

// shed hands over, and then frees, all that this node has and is no replica of.
// That is how keys move on after a join, and how a leaving node's move out.
func (s *Store) shed(done func(ok bool)) {
	leaving := s.handingOver
	if !s.memory.loaded || s.outdated() || !s.duty.owner && leaving == nil {
		done(s.chord.State() != chord.Member)
		return
	}
	s.eachOwner(func(o owner, next func(error)) {
		switch {
		case !o.countsOnUs:
			s.handOver(o, next)
		case leaving != nil:
			next(rpc.Busy) // it has not seen us leave yet
		default:
			next(nil)
		}
	}, func(err error) {
		if leaving != nil {
			leaving.cause = err
			if err == nil || rpc.DiskStatus(err) == rpc.Full {
				leaving.end(err)
			}
			s.shedding.Trigger(0)
		}
		done(err == nil)
	})
}

// handOver copies, waits for the acknowledgement, and only then frees.
func (s *Store) handOver(o owner, done func(error)) {
	s.replica.Summarize(o.keys, 1, func(before []table.Summary, err error) {
		if err != nil {
			done(err)
			return
		}
		args := s.calls.Args(opHandOver)
		args.Range(o.keys)
		s.calls.CallWithin(transferLimit, o.Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) {
			keys := arcs.Of(o.keys)
			if err == nil && s.duty.owner && len(keys.Intersect(arcs.Of(s.duty.keys))) > 0 {
				err = rpc.NotOwner // the two of us disagree, for now
			}
			if err != nil {
				done(err)
				return
			}
			s.memory.held = s.memory.held.Without(keys)
			s.save()
			s.free(o.keys, before[0], done)
		})
	})
}

// free removes the records in keys, but stops if they are not just those that
// were handed over.
func (s *Store) free(keys ring.Range, handed table.Summary, done func(error)) {
	table.Repeat(s.disk, func(kv table.KV) (more bool, err error) {
		now, err := s.Table.Summarize(kv, keys, 1)
		if now == nil {
			return true, err
		}
		if now[0] != handed {
			return false, rpc.Busy
		}
		heads, more, err := s.Table.List(kv, keys, nil, table.Chunk)
		for i := 0; i < len(heads) && err == nil; i++ {
			handed.Add(&heads[i], -1)
			err = s.Table.Remove(kv, &heads[i])
		}
		return more, err
	}, done)
}

func (s *Store) serveHandOver(r *rpc.Request, args *pack.Reader) {
	keys, epoch := args.Range(), s.duty.epoch
	if !r.Valid(args) {
		return
	}
	if !s.duty.owner || keys != s.duty.keys || slices.Contains(s.duty.replicas, r.From) {
		r.Refuse(rpc.NotOwner)
		return
	}
	s.pullFromCaller(r, keys, func(held arcs.Set) {
		if len(s.tending.waiting) == maxPulls {
			r.Refuse(rpc.Busy)
			return
		}
		// Its word counts only together with all that the other nodes have.
		s.tending.handed = s.tending.handed.Union(held)
		s.tending.waiting = append(s.tending.waiting, func(err error) {
			switch {
			case err != nil:
				r.Refuse(rpc.StatusOf(err, rpc.NoQuorum))
			case epoch != s.duty.epoch || s.duty.short:
				r.Refuse(rpc.NotOwner)
			default:
				r.Reply(nil, rpc.Payload{})
			}
		})
		s.tending.task.Trigger(0)
	})
}

// handingOver is a leaving node's wait for its records to be taken.
type handingOver struct {
	deadline machine.Timer
	cause    error // of the last failure
	end      func(error)
}

// HandOver moves all records out of a node that has left the ring. It calls done
// when they are gone or, with an error, when it gives up and keeps the rest.
func (s *Store) HandOver(done func(error)) {
	h := &handingOver{cause: rpc.ErrSilent}
	h.end = func(err error) {
		if s.handingOver == h {
			s.handingOver = nil
			s.env.Stop(&h.deadline)
			s.Stats(func(left Stats) {
				switch {
				case err == nil, left.Keys == 0 && left.Err == nil:
					done(nil)
				case left.Err != nil:
					done(fmt.Errorf("the keys that remain cannot be counted: %w", left.Err))
				default:
					done(fmt.Errorf("%d keys were not handed over: %w", left.Keys, err))
				}
			})
		}
	}
	h.deadline.Do = func() { h.end(fmt.Errorf("store.handover has passed: %w", h.cause)) }
	s.handingOver = h
	s.env.After(&h.deadline, s.cfg.Store.Handover)
	s.Stats(func(stats Stats) {
		// Only its claims are left to pass on, or the disk has failed and gives nothing.
		if stats.Keys == 0 && !errors.Is(stats.Err, table.ErrBusy) && s.handingOver == h {
			s.env.Within(&h.deadline, s.cfg.Timeouts.Leave)
		}
	})
	if s.outdated() {
		h.end(errors.New("its records are too old to pass on"))
	}
	s.shedding.Trigger(0)
	s.review()
}
