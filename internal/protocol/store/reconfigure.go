package store

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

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

// widestSurvey is how many candidates a leader asks for a range that has no view in force.
// Joins push old copies along, so they may be well beyond the holders.
func (s *Store) widestSurvey() int { return 2*s.cfg.Store.Copies + 3 }

func (r *round) decide(v *survey, width int) {
	if slices.ContainsFunc(v.reports, r.isNoStorageNode) {
		r.place.sparse.suspected = true
		r.recheck()
		r.done(rpc.Busy)
		return
	}
	next, fit := r.choose(v, width)
	joint := r.join(v, next)
	current := r.meta.views.Get(r.keys.To)
	abstains := !next.has(r.env.Self)
	wanted := width + r.cfg.Store.Copies - fit
	if joint == nil {
		wanted = max(wanted, r.widestSurvey())
	}
	if width < min(wanted, len(r.candidates)) {
		r.survey(v.token, wanted, v)
		return
	}
	r.announce(abstains)
	r.warnOfSharedHost()
	switch {
	case abstains:
		r.done(rpc.Abstains)
	case len(next.nodes) < r.cfg.Store.Copies && !r.windowIsWhole(): // the ring has more nodes than we know just now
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

// isNoStorageNode reports whether a candidate has turned out to store no keys.
func (r *round) isNoStorageNode(c *report) bool { return leavesKeysToNext(c.err) && !r.isStranger(c) }

func (r *round) isStranger(c *report) bool { return !slices.Contains(r.candidates, c.node) }

// choose returns the stable view of the first fit candidates, and how many those are.
// If they are too few, the present holders that are not down make up the number.
func (r *round) choose(v *survey, width int) (next *view, fit int) {
	var chosen []wire.Addr
	pick := func(wanted func(*report) bool) {
		for _, node := range r.candidates[:min(width, len(r.candidates))] { // one beyond may have been asked, though a nearer one has not
			if report := v.of(node); report != nil && report.err == nil && len(chosen) < r.cfg.Store.Copies && !slices.Contains(chosen, node) && wanted(report) {
				chosen = append(chosen, node)
			}
		}
	}
	pick(func(c *report) bool { return c.fit })
	fit = len(chosen)
	pick(func(c *report) bool {
		return slices.ContainsFunc(v.samples(), func(id ring.ID) bool {
			views := v.inForce(id)
			return len(views) == 0 || views[0].has(c.node)
		})
	})
	holders := slices.DeleteFunc(slices.Clone(r.candidates), func(node wire.Addr) bool { return !slices.Contains(chosen, node) })
	quorum := min(r.cfg.Store.Copies/2+1, len(holders))
	next = &view{id: r.env.Rand.Uint64()}
	next.require(holders, quorum)
	return next, fit
}

// unanimous reports whether all of a view's nodes are in it, and no other is in force.
func (r *round) unanimous(v *survey, current *view) bool {
	return !slices.ContainsFunc(v.samples(), func(id ring.ID) bool {
		return v.reporting(current, id) != current.all() || len(v.inForce(id)) > 1
	})
}

func (r *round) jointWith(next *view) *view {
	return &view{id: r.env.Rand.Uint64(), joint: true, nodes: slices.Clone(next.nodes), groups: slices.Clone(next.groups)}
}

// join returns the joint view of next and the views in force, less their nodes that
// are not in them. It returns nil if some id has none.
func (r *round) join(v *survey, next *view) *view {
	joint := r.jointWith(next)
	for _, id := range v.samples() {
		views := v.inForce(id)
		if len(views) == 0 {
			return nil
		}
		for _, old := range views {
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
	var installed nodeSet
	args := r.calls.Args(opInstall)
	args.Uint(token)
	machine.All(v.nodes, func(node wire.Addr, ended func(error)) {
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
