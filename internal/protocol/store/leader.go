package store

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// errWaiting says that a range has no quorum, but may soon have one again.
var errWaiting = errors.New("waiting for the range's holders")

// leader is a node's care of the range that it owns.
type leader struct {
	task *machine.Task
	// stale is set if the holders must be surveyed, though the ring has not changed.
	stale   bool
	backlog int
	// hints is the nodes that are handing over, and waiting tells each how the next round has ended.
	hints   []wire.Addr
	waiting []func(error)
	// blocked is the wait for a quorum, and unheld that for a whole copy. alarm ends either.
	blocked, unheld wait
	alarm           machine.Timer
}

// A wait is for the holders of keys. The zero value has not begun.
type wait struct {
	since time.Duration
	keys  arcs.Set
}

// A round brings a range to the holders that it should have, and their copies up to date.
type round struct {
	*Store
	keys ring.Range
	// candidates is this node and its window, and hints the others that say that they have records.
	candidates, hints []wire.Addr
	done              func(error)
}

// recheck has the next round begin soon, and with a survey.
func (s *Store) recheck() {
	s.leader.stale = true
	s.leadSoon()
}

func (s *Store) leadSoon() {
	s.leader.backlog = max(s.leader.backlog, 1)
	s.leader.task.Trigger(s.cfg.Timeouts.Update / 16)
}

// steady reports whether the node's range has one stable view, of just the nodes that the ring names.
func (s *Store) steady() bool {
	v, natural := s.meta.views.Get(s.place.keys.To), s.place.window[:min(len(s.place.window), s.cfg.Store.Copies-1)]
	return v != nil && !v.joint && v.nodes[0] == s.env.Self && slices.Equal(v.nodes[1:], natural) && s.inView(s.place.keys, v.id)
}

func (s *Store) lead(done func(ok bool)) {
	l := &s.leader
	waiting, stale := l.waiting, l.stale
	r := &round{Store: s, keys: s.place.keys, hints: l.hints}
	l.waiting, l.hints, l.stale = nil, nil, false
	r.done = func(err error) {
		if status := rpc.StatusOf(err, rpc.OK); status == rpc.Full || errors.Is(err, table.ErrFull) || status == rpc.DiskFailed {
			s.observe(Event{Kind: RepairFailed, Keys: r.keys, Err: err})
		}
		for _, tell := range waiting {
			tell(err)
		}
		idle := errors.Is(err, rpc.NotOwner) || errors.Is(err, rpc.Abstains)
		switch {
		case idle:
			l.backlog = 0
		case err != nil:
			l.stale, l.backlog = true, max(l.backlog, 1)
		}
		done(idle || err == nil && l.unheld.since == 0)
	}
	switch {
	case !s.place.owner:
		r.done(rpc.NotOwner)
	case !s.meta.loaded && !s.down():
		r.done(rpc.Busy)
	case s.outdated() && !s.down():
		r.vetAmongStorageNodes()
	case !stale && s.steady():
		r.repair(s.meta.views.Get(r.keys.To), r.done)
	default:
		s.findPlace(stale, func(err error) {
			if err != nil {
				r.done(err)
				return
			}
			r.keys, r.candidates = s.place.keys, append([]wire.Addr{s.env.Self}, s.place.window...)
			var token uint64
			if v := s.meta.views.Get(r.keys.To); s.disk.Condition == health.Healthy && (v == nil || v.joint || !stale) {
				token = s.newToken()
			}
			r.survey(token, s.cfg.Store.Copies, nil)
		})
	}
}

// vetAmongStorageNodes first finds them, as no other node can vouch for this one's records.
func (r *round) vetAmongStorageNodes() {
	again := func() { r.done(rpc.Busy) }
	r.placeByCensus(func(err error) {
		if err == nil && r.outdated() {
			r.vet(again)
		} else {
			again()
		}
	})
}

func (s *Store) newToken() uint64 { return s.env.Rand.Uint64() | 1 }

// waited reports whether a wait that began at since has lasted for limit. If not,
// it has a round begin by then, and begins the wait if need be.
func (s *Store) waited(since *time.Duration, limit time.Duration) bool {
	*since = cmp.Or(*since, s.env.Now+1)
	left := *since + limit - s.env.Now
	if left > 0 {
		s.env.Within(&s.leader.alarm, left)
	}
	return left <= 0
}

// waitedForHolders is waited, but begins anew if the range has gained an arc, whose holders are due as long.
func (r *round) waitedForHolders(w *wait, limit time.Duration) bool {
	if keys := arcs.Of(r.keys); !w.keys.Covers(keys) {
		*w = wait{keys: keys}
	}
	return r.waited(&w.since, limit)
}
