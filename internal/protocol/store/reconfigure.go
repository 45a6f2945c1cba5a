package store

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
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
		s.vet(func() { r.done(rpc.Busy) })
	case !stale && s.steady():
		r.repair(s.meta.views.Get(r.keys.To), r.done)
	default:
		s.findBound(stale, func() {
			r.keys, r.candidates = s.place.keys, append([]wire.Addr{s.env.Self}, s.place.window...)
			var token uint64
			if v := s.meta.views.Get(r.keys.To); s.disk.Condition == health.Healthy && (v == nil || v.joint || !stale) {
				token = s.newToken()
			}
			r.survey(token, s.cfg.Store.Copies, nil)
		})
	}
}

func (s *Store) newToken() uint64 { return s.env.Rand.Uint64() | 1 }

// survey asks the first candidates, and more if it must. Unless a change is likely, it looks before it claims.
func (r *round) survey(token uint64, width int, last *survey) {
	v := &survey{Store: r.Store, keys: r.keys, token: token}
	if last != nil { // a claim must reach the living, but the dead take long to ask
		v.reports = slices.DeleteFunc(last.reports, func(r *report) bool { return r.err == nil && token != last.token })
	}
	v.heard = func(*report) {
		if v.open == 0 {
			r.decide(v, width)
		}
	}
	v.ask(slices.Concat(r.candidates[:min(width, len(r.candidates))], r.hints)...)
	if v.open == 0 {
		r.decide(v, width)
	}
}

func (r *round) decide(v *survey, width int) {
	next, fit := r.choose(v)
	joint := r.join(v, next)
	current := r.meta.views.Get(r.keys.To)
	abstains := !next.has(r.env.Self)
	// Joins push old copies along, so without a view they may be well beyond the holders.
	wanted := width + r.cfg.Store.Copies - fit
	if joint == nil {
		wanted = max(wanted, 2*r.cfg.Store.Copies+3)
	}
	if width < min(wanted, len(r.candidates)) {
		r.survey(v.token, wanted, v)
		return
	}
	r.announce(abstains)
	switch {
	case abstains:
		r.done(rpc.Abstains)
	case len(next.nodes) < r.cfg.Store.Copies && !r.listIsWhole(): // the ring has more nodes than we know just now
		r.done(rpc.Busy)
	case current != nil && !current.joint && slices.Equal(current.nodes, next.nodes) && r.unanimous(v, current):
		r.repair(current, r.done)
	// A founder that has views with strangers may be about to be found by their ring.
	case r.founding.first && slices.ContainsFunc(v.reports, r.isStranger) && !r.waited(&r.founding.memberSince, r.grace()):
		r.done(errWaiting)
	case v.token == 0:
		r.survey(r.newToken(), width, v)
	case joint != nil:
		r.change(v, joint, next)
	default:
		r.recover(v, next)
	}
}

func (r *round) isStranger(c *report) bool { return !slices.Contains(r.candidates, c.node) }

// choose returns the stable view of the first fit candidates, and how many those are.
// If they are too few, the present holders that are not down make up the number.
func (r *round) choose(v *survey) (next *view, fit int) {
	var chosen []wire.Addr
	pick := func(wanted func(*report) bool) {
		for _, node := range r.candidates {
			if report := v.of(node); report != nil && report.err == nil && len(chosen) < r.cfg.Store.Copies && !slices.Contains(chosen, node) && wanted(report) {
				chosen = append(chosen, node)
			}
		}
	}
	// A legacy node would not lead in this one's place.
	pick(func(c *report) bool {
		return c.fit || c.node == r.env.Self && len(r.candidates) > 1 && v.of(r.candidates[1]) != nil && v.of(r.candidates[1]).legacy
	})
	fit = len(chosen)
	pick(func(c *report) bool {
		return slices.ContainsFunc(v.samples(), func(id ring.ID) bool {
			views := v.inForce(id)
			return len(views) == 0 || views[0].has(c.node)
		})
	})
	holders := slices.DeleteFunc(slices.Clone(r.candidates), func(node wire.Addr) bool { return !slices.Contains(chosen, node) })
	quorum := min(max(r.cfg.Store.WriteQuorum, r.cfg.Store.ReadQuorum), len(holders))
	next = &view{id: r.env.Rand.Uint64()}
	next.require(holders, quorum)
	next.legacy = next.where(func(i int) bool { return v.of(holders[i]).legacy })
	if next.legacy != 0 { // a legacy node that takes over counts on having been in every quorum
		next.require(holders[:quorum], quorum)
	}
	return next, fit
}

// unanimous reports whether all of a view's nodes are in it, and no other is in force.
func (r *round) unanimous(v *survey, current *view) bool {
	return !slices.ContainsFunc(v.samples(), func(id ring.ID) bool {
		return v.reporting(current, id) != current.all() || len(v.inForce(id)) > 1
	})
}

func (r *round) jointWith(next *view) *view {
	return &view{id: r.env.Rand.Uint64(), joint: true, legacy: next.legacy, nodes: slices.Clone(next.nodes), groups: slices.Clone(next.groups)}
}

// join returns the joint view of next and the views in force, less their nodes that
// are not in them. It returns nil if some id has none, or legacy nodes are involved.
func (r *round) join(v *survey, next *view) *view {
	joint := r.jointWith(next)
	for _, id := range v.samples() {
		views := v.inForce(id)
		if len(views) == 0 {
			return nil
		}
		for _, old := range views {
			if old.legacy|next.legacy != 0 {
				return nil
			}
			for _, g := range old.groups {
				joint.require(old.addrs(g.members&v.reporting(old, id)), g.quorum)
			}
		}
	}
	if !joint.fits() {
		return nil
	}
	return joint
}

// recover goes on without a view in force. Its joint view needs every node that
// has answered and may have records, so it loses nothing that any of them has.
func (r *round) recover(v *survey, next *view) {
	var sources []wire.Addr
	var held arcs.Set
	sick := false
	for _, report := range v.reports {
		at, down := slices.Index(r.candidates, report.node), errors.Is(report.err, rpc.DiskFailed)
		gone := at < 0 && (errors.Is(report.err, rpc.ErrGone) || errors.Is(report.err, rpc.ErrSilent)) || errors.Is(report.err, rpc.ErrRingOnly)
		switch {
		case report.err != nil && !down && !gone:
			r.done(report.err)
			return
		case report.legacy:
			held = arcs.Whole() // it does not say
		}
		if report.err == nil {
			sources = append(sources, report.node)
		}
		held, sick = held.Union(report.note.held), sick || down
	}
	lossy, blind := false, false
	for _, id := range v.samples() {
		views := v.reported(id)
		lossy = lossy || len(views) > 0 && !slices.ContainsFunc(views, func(w *view) bool { return !w.quorate(v.lost(w, id)) })
		blind = blind || len(views) == 0 && !held.Contains(id)
	}
	switch {
	case lossy && sick && !r.waitedForHolders(&r.leader.blocked, r.cfg.Store.WaitForCopies), // a disk may come back
		blind && !r.chord.SeesWholeRing() && !r.waitedForHolders(&r.leader.blocked, r.grace()): // far holders may hand over
		r.done(errWaiting)
		return
	}
	joint := r.jointWith(next)
	joint.require(sources, len(sources))
	joint.legacy = joint.where(func(i int) bool { return v.of(joint.nodes[i]).legacy })
	// A node that was paused may have lost its range, and the holders be far away by now.
	r.chord.Neighbours(r.chord.Successor(), func(a chord.Answer) {
		if a.Err != nil || a.Found != r.env.Self {
			r.done(rpc.Busy)
			return
		}
		if lossy {
			r.observe(Event{Kind: LostQuorum, Keys: r.keys})
		}
		r.change(v, joint, next)
	})
}

// lost returns the nodes of a view that are out of reach, or have lost their records of id.
func (v *survey) lost(of *view, id ring.ID) nodeSet {
	return of.where(func(i int) bool {
		r := v.of(of.nodes[i])
		return r == nil || !r.legacy && r.views.Get(id) == nil && !r.note.held.Contains(id)
	})
}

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

// change installs a joint view, brings a quorum of the new holders up to date under it, and
// installs the stable one. It may stop anywhere: the next round goes on from what is in force.
func (r *round) change(v *survey, joint, next *view) {
	r.leader.blocked, r.leader.backlog = wait{}, len(next.nodes)
	r.install(v.token, joint, func(err error) {
		if err != nil {
			r.done(err)
			return
		}
		r.sync(joint, func(current nodeSet, syncErr error) {
			if !next.quorate(current) {
				r.done(syncErr)
				return
			}
			r.install(v.token, next, func(err error) {
				for _, report := range v.reports {
					if !next.has(report.node) && (joint.has(report.node) || report.note.view != 0) {
						r.tell(report.node, r.calls.Args(opShed))
					}
				}
				r.done(cmp.Or(err, syncErr))
			})
		})
	})
}

// install fails unless a quorum has taken the view. If some node has not, another round follows.
func (r *round) install(token uint64, v *view, done func(error)) {
	var body pack.Writer
	writeView(&body, r.keys, v)
	args, installed := r.calls.Args(opInstall), v.legacy
	args.Uint(token)
	machine.All(v.addrs(^v.legacy), func(node wire.Addr, ended func(error)) {
		r.calls.Call(node, args, rpc.Payload{Bytes: body.Bytes()}, func(_ rpc.Result, err error) {
			if err == nil {
				installed |= 1 << slices.Index(v.nodes, node)
			}
			ended(err)
		})
	}, func(err error) {
		if err != nil && v.quorate(installed) {
			r.recheck()
			err = nil
		}
		done(err)
	})
}
