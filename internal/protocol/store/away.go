package store

import (
	"cmp"
	"errors"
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

// purgeDelay is how long a node is back before it purges, so that when a whole
// network returns, the first nodes back do not outdate the rest.
const purgeDelay = time.Hour

// margin is how long a node may be out of touch, and the allowance for clocks.
func (s *Store) margin() table.Time { return table.Time(s.cfg.Store.Tombstone.Microseconds() / 2) }

// outdated reports whether the records must be vetted before another node sees them.
func (s *Store) outdated() bool { return s.outOfTouch() && len(s.place.window) > 0 }

func (s *Store) outOfTouch() bool { return s.meta.inTouch != 0 && s.now()-s.meta.inTouch > s.margin() }

// touch records that this node is in touch with another. A time that is a
// little old saves a write at each round.
func (s *Store) touch() {
	if s.now()-s.meta.inTouch > s.margin()/8 {
		s.meta.inTouch = s.now()
		s.save(nil)
	}
}

// vet ends the node's being outdated, unless some node that it asks is silent.
func (s *Store) vet(done func()) {
	var superseded arcs.Set
	weigh := func(theirs note) {
		if theirs.purged > s.meta.inTouch-s.margin() {
			superseded = superseded.Union(theirs.held)
		}
	}
	// The next nodes took over our own range, and owners answer for the rest.
	askNext := func(peer wire.Addr, next func(error)) {
		s.askOwner(peer, func(o owner, err error) {
			weigh(o.note)
			if errors.Is(err, rpc.Abstains) {
				err = nil
			}
			next(err)
		})
	}
	machine.Sequence([]func(next func(error)){
		func(next func(error)) {
			machine.All(s.place.window[:min(len(s.place.window), 2*s.cfg.Store.Copies+2)], askNext, next)
		},
		func(next func(error)) {
			s.eachOwner(func(o owner, next func(error)) { weigh(o.note); next(nil) }, next)
		},
		func(next func(error)) {
			s.forget(superseded, func(done func(error)) { machine.Each(superseded.Ranges(), s.dropOld, done) }, next)
		},
	}, func(err error) {
		if err == nil {
			if len(superseded) > 0 {
				s.observe(Event{Kind: DroppedOutdated})
			}
			s.backSince = s.env.Now
			s.touch()
			s.recheck()
			s.shedding.Trigger(0)
		}
		done()
	})
}

// dropOld spares what this node was given while it was alone, which no other has.
func (s *Store) dropOld(keys ring.Range, done func(error)) {
	var after *table.Record
	aloneSince := s.meta.aloneSince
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

// sweep frees the values that have expired, and purges old tombstones. While those
// take more than the quota, it purges any that two repairs have had time to spread.
func (s *Store) sweep(done func(ok bool)) {
	now, life := s.now(), s.cfg.Store.Tombstone
	var horizon, purged table.Time
	early := now - table.Time(2*s.cfg.Store.Repair.Microseconds())
	// A node that has long been alone keeps its tombstones for those that return, as it cannot vouch for them.
	if s.env.Now-s.backSince >= min(life, purgeDelay) && !s.outOfTouch() {
		horizon = now - table.Time(life.Microseconds())
	}
	table.Repeat(s.disk, func(kv table.KV) (bool, error) {
		usage, usageErr := s.Table.Usage(kv)
		until := horizon
		if usage.TombstoneBytes > s.cfg.Store.Quota {
			until = max(horizon, early)
		}
		expiring, expireErr := s.Table.Expire(kv, now)
		last, purging, err := s.Table.Purge(kv, now, until)
		purged = max(purged, last)
		return expiring || purging, cmp.Or(usageErr, expireErr, err)
	}, func(err error) {
		if purged > horizon {
			s.observe(Event{Kind: PurgedEarly})
		}
		s.meta.purged = max(s.meta.purged, purged)
		s.save(nil)
		done(err == nil)
	})
}
