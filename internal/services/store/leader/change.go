package leader

import (
	"cmp"
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/repair"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// errOvertaken ends a change whose decree has chosen another leader's view, or has covered only part of the arc.
var errOvertaken = errors.New("another leader's change came first")

// A change takes one arc to a stable view of its target, and has the copies brought up to date.
// It may stop anywhere: any later round goes on from the view that was chosen last.
type change struct {
	round *round
	keys  ring.Range
	// view has the addresses at which its nodes have answered.
	view   *view.View
	target []view.Holder
	top    uint64
	done   func(error)
}

// begin is given the view as it was chosen, with the addresses that its nodes had then.
func (c *change) begin(current *view.View) {
	l := c.round.leader
	step, needed := current.StepTowards(c.target, c.top)
	shrinks := len(c.target) < min(current.Holders.Len(), l.host.Config.Store.Copies)
	switch {
	case len(c.target) == 0: // no node can take the copies, so they stay where they are
		c.done(rpc.NoHolder)
	case shrinks && !l.placement.WindowIsFull(): // the ring has more nodes than it shows just now
		c.done(rpc.Busy)
	case !needed:
		c.settle(c.repair)
	default:
		c.round.backlog = max(c.round.backlog, len(c.target))
		c.take(step)
	}
}

// stagger keeps present holders for one more change, in the place of newcomers with leftovers. Those serve
// nothing until they have pruned, so calls would wait for them if the other next holders were no majority.
func (c *change) stagger(target []view.Holder) []view.Holder {
	survey := c.round.survey
	outgoing := slices.DeleteFunc(c.view.List(c.view.Holders), func(holder view.Holder) bool {
		return !survey.Of(holder).Fit() || slices.Contains(target, holder)
	})
	mayPrune := (len(target) - 1) / 2
	canStagger := mayPrune > 0 // a view of one or two needs every node
	for i, node := range target {
		report := survey.Of(node)
		mustPrune := report.Live() && report.Kept.Meets(c.keys) && !c.view.In(c.view.Holders, node.Incarnation)
		switch {
		case !mustPrune || c.view.Forming():
		case mayPrune > 0:
			mayPrune--
		case c.view.In(c.view.Next, node.Incarnation): // its records may be from the change that is under way
		case len(outgoing) > 0 && canStagger:
			target[i] = outgoing[0]
			outgoing = outgoing[1:]
			c.round.leader.Recheck()
		}
	}
	return target
}

func (c *change) live() view.Set { return c.round.survey.Live(c.view) }

func (c *change) take(step view.Step) {
	if !step.AfterCopy {
		c.decree(step.View)
		return
	}
	c.sync(func(synced repair.Synced) {
		if c.view.Copied(synced.Current) {
			c.decree(step.View)
		} else {
			c.done(cmp.Or[error](synced.Err, rpc.NoQuorum))
		}
	})
}

func (c *change) decree(wanted *view.View) {
	l := c.round.leader
	before := c.view
	l.agreement.Decree(c.keys, before, c.live(), wanted, func(chosen view.Arc, err error) {
		if err != nil {
			c.done(err)
			return
		}
		if chosen.Keys != c.keys || !chosen.Value.Equal(wanted) {
			l.Recheck()
			c.done(errOvertaken)
			return
		}
		c.view = wanted
		c.round.show(chosen)
		if step, needed := wanted.StepTowards(c.target, c.top); needed {
			c.take(step)
			return
		}
		c.settle(func() {
			c.tellOthers(before)
			c.repair()
		})
	})
}

// settle makes sure that a majority of a stable view's holders know it. Until they do, the former ones must stay.
func (c *change) settle(then func()) {
	c.round.leader.agreement.Teach(c.keys, c.view, c.live(), func(seated view.Set) {
		if !seated.IsMajorityOf(c.view.Holders) {
			c.done(rpc.NoQuorum)
			return
		}
		c.round.settled = c.round.settled.Union(arcs.Of(c.keys))
		then()
	})
}

// tellOthers lets the former holders go. It also tells the next few nodes, which will lead the arc if all its holders die.
func (c *change) tellOthers(before *view.View) {
	r := c.round
	live := r.survey.Live(before)
	standby := r.window[:min(len(r.window), 2*r.leader.host.Config.Store.Copies)]
	others := slices.DeleteFunc(shared.AppendNew(before.Addrs(live), standby...), func(node wire.Addr) bool {
		return slices.Contains(addrsOf(c.target), node)
	})
	r.leader.agreement.Announce(c.keys, c.view, others...)
}

func (c *change) repair() {
	l := c.round.leader
	if !c.round.stillChooses(l.placement.Window()) { // the next round is due, and would have to wait
		c.done(rpc.Busy)
		return
	}
	c.round.repairsBegan = cmp.Or(c.round.repairsBegan, l.host.Env.Now)
	c.sync(func(synced repair.Synced) {
		c.round.behind = max(c.round.behind, (c.live() &^ synced.Current).Len())
		for _, node := range c.view.Addrs(synced.Current) {
			c.round.current[node] = c.round.current[node].Union(arcs.Of(c.keys))
		}
		c.done(synced.Err)
	})
}

func (c *change) sync(done func(repair.Synced)) {
	l := c.round.leader
	v := c.view
	l.repair.Sync(c.keys, v, c.live(), c.hub(), func(synced repair.Synced) {
		for _, node := range v.List(synced.TooSmall) {
			l.tooSmall[node.Incarnation] = l.host.Env.Now + l.host.Config.Store.Repair
		}
		switch status := rpc.StatusOf(synced.Err, rpc.OK); status {
		case rpc.Full, rpc.DiskFailed, rpc.TooLarge:
			c.round.obstacle = status
			l.host.Observe(shared.Event{Kind: shared.RepairFailed, Keys: c.keys, Err: synced.Err})
		}
		done(synced)
	})
}

// hub prefers a fit holder that stays, since that has nearly all the records already.
func (c *change) hub() int {
	v := c.view
	live := c.live() & v.Targets()
	fit := live & v.Where(func(i int) bool {
		_, fit := c.round.fit(v.Nodes[i].Addr)
		return fit
	})
	return v.Indexes(cmp.Or(fit&v.Holders, fit, live))[0]
}
