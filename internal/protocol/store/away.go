package store

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Tombstones are removed in time, so a node that has been away for long may hold
// keys that were deleted meanwhile. It cannot tell by itself: the whole network
// may have been off. So it shows its records to nobody until it has asked around.
// Where a node that stayed holds the keys, and has purged tombstones that this
// one may have missed, it drops its own copies and takes fresh ones.

// purgeDelay is how long a node runs before it purges, so that when a whole
// network returns, the first nodes back do not outdate the rest.
const purgeDelay = time.Hour

// margin is how long a node may be out of touch, and the allowance for clocks.
func (s *Store) margin() table.Time { return table.Time(s.cfg.Store.Tombstone.Microseconds() / 2) }

// outdated reports whether the records must be vetted before another node sees them.
func (s *Store) outdated() bool {
	return s.memory.inTouch != 0 && s.now()-s.memory.inTouch > s.margin() && len(s.duty.window) > 0
}

// touch records that this node is in touch with another. A time that is a
// little old saves a write at each round.
func (s *Store) touch() {
	if s.now()-s.memory.inTouch > s.margin()/8 {
		s.memory.inTouch = s.now()
		s.save()
	}
}

// vet ends the node's being outdated, unless some node that it asks is silent.
func (s *Store) vet(done func()) {
	var superseded arcs.Set
	weigh := func(theirs note) {
		if theirs.purged > s.memory.inTouch-s.margin() {
			superseded = superseded.Union(theirs.held)
		}
	}
	// The next nodes took over our own range, and owners answer for the rest.
	askNext := func(peer wire.Addr, next func(error)) {
		args := s.calls.Args(opLocate)
		args.ID(peer.ID)
		s.calls.Call(peer, args, rpc.Payload{}, func(result rpc.Result, err error) {
			o, _ := readOwner(peer, result.Args)
			weigh(o.note)
			next(err)
		})
	}
	machine.Sequence([]func(next func(error)){
		func(next func(error)) { machine.All(s.duty.window, askNext, next) },
		func(next func(error)) {
			s.eachOwner(func(o owner, next func(error)) { weigh(o.note); next(nil) }, next)
		},
		func(next func(error)) {
			s.memory.held = s.memory.held.Without(superseded)
			s.save()
			machine.Each(superseded.Ranges(), s.dropOld, next)
		},
	}, func(err error) {
		if err == nil {
			if len(superseded) > 0 {
				s.observe(Event{Kind: DroppedOutdated})
			}
			s.duty.settled = false
			s.touch()
			s.tending.task.Trigger(0)
			s.shedding.Trigger(0)
		}
		done()
	})
}

// dropOld spares what this node was given while it was alone, which no other has.
func (s *Store) dropOld(keys ring.Range, done func(error)) {
	var after *table.Record
	aloneSince := s.memory.aloneSince
	table.Repeat(s.disk, func(kv table.KV) (more bool, err error) {
		heads, more, err := s.Table.List(kv, keys, after, table.Chunk)
		for i := 0; i < len(heads) && err == nil; i++ {
			after = &heads[i]
			if aloneSince == 0 || after.Version.Time < aloneSince {
				err = s.Table.Remove(kv, after)
			}
		}
		return more, err
	}, done)
}

// sweep frees the values that have expired, and purges old tombstones.
func (s *Store) sweep(done func(ok bool)) {
	now, life := s.now(), s.cfg.Store.Tombstone
	var horizon, purged table.Time
	if s.env.Now-s.startedAt >= min(life, purgeDelay) && !s.outdated() {
		horizon = now - table.Time(life.Microseconds())
	}
	table.Repeat(s.disk, func(kv table.KV) (bool, error) {
		last, more, err := s.Table.Sweep(kv, now, horizon)
		purged = max(purged, last)
		return more, err
	}, func(err error) {
		if purged > s.memory.purged {
			s.memory.purged = purged
			s.save()
		}
		done(err == nil)
	})
}
