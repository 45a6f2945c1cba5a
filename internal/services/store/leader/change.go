package leader

import (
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
//
// From begin, it goes through take and propose once for each new view, and then through settle and repair.
//
// A newcomer is a node that the change makes a holder. Its leftovers are records from an earlier time as a holder.
// They may have been deleted since, so it must prune them. A node is fit if it should be given copies.
type change struct {
	round *round
	keys  ring.Range
	// view is the arc's latest, with the addresses at which its nodes have answered.
	view *view.View
	// target is the holders that the arc should have.
	target []view.Holder
	// top is the highest step of any view in the leader's range, from which the new views are numbered.
	top uint64
	// done is called once, at the end or at the first failure.
	done func(error)
}

// begin starts the change. If the arc has its target already, it only settles and repairs. It fails at once if the
// target is empty, or would lose a copy that may be kept once the ring has refilled its successor list.
// asChosen is the arc's view with the addresses that it was chosen with, so that a holder's move also makes a new view.
func (c *change) begin(asChosen *view.View) {
	l := c.round.leader
	step, needed := asChosen.StepTowards(c.target, c.top)
	losesCopies := len(c.target) < asChosen.Holders.Len() && len(c.target) < l.host.Config.Store.Copies
	switch {
	case len(c.target) == 0: // no node can take the copies, so they stay where they are
		c.done(rpc.NoHolder)
	case losesCopies && !l.placement.WindowIsFull(): // the ring has more nodes than it shows just now
		c.done(rpc.Busy)
	case !needed:
		c.settle(c.repair)
	default:
		c.round.backlog = max(c.round.backlog, len(c.target))
		c.take(step)
	}
}

// stagger changes a target in place so that, if it can, only a minority of it are newcomers with leftovers. Such a
// newcomer serves nothing until it has pruned, so calls would wait if the rest of the target were no majority. A fit
// holder that was to go stays in the place of each one too many, and stagger calls for a round to bring that one in.
func (c *change) stagger(target []view.Holder) []view.Holder {
	largestMinority := (len(target) - 1) / 2
	if largestMinority == 0 { // a view of one or two needs every node, so calls wait in any case
		return target
	}
	outgoing := c.outgoingHolders(target)
	pruning := 0
	for i, node := range target {
		if !c.mustPrune(node) {
			continue
		}
		pruning++
		// A node that is a next holder already stays: its records may be from the change that is under way.
		isNextAlready := c.view.In(c.view.Next, node.Incarnation)
		if pruning > largestMinority && !isNextAlready && len(outgoing) > 0 {
			target[i] = outgoing[0]
			outgoing = outgoing[1:]
			c.round.leader.Recheck()
		}
	}
	return target
}

// outgoingHolders returns the arc's fit holders that are not in a target.
func (c *change) outgoingHolders(target []view.Holder) (outgoing []view.Holder) {
	for _, holder := range c.view.List(c.view.Holders) {
		if c.round.survey.Of(holder).Fit() && !slices.Contains(target, holder) {
			outgoing = append(outgoing, holder)
		}
	}
	return outgoing
}

// mustPrune reports whether a node would come in as a newcomer that may have leftovers.
// In a forming view no records count as leftovers, as they are all to be gathered.
func (c *change) mustPrune(node view.Holder) bool {
	if c.view.Forming() || c.view.In(c.view.Holders, node.Incarnation) {
		return false
	}
	report := c.round.survey.Of(node)
	return report.Live() && report.Kept.Meets(c.keys)
}

// live returns the nodes of the latest view that the round's survey has found able to vote.
func (c *change) live() view.Set { return c.round.survey.Live(c.view) }

// take proposes the view of a step. If the step needs it, it first has the records copied to the next holders.
func (c *change) take(step view.Step) {
	if !step.AfterCopy {
		c.propose(step.View)
		return
	}
	c.sync(func(result repair.SyncResult) {
		switch {
		case c.view.Copied(result.UpToDate):
			c.propose(step.View)
		case result.Err != nil:
			c.done(result.Err)
		default:
			c.done(rpc.NoQuorum)
		}
	})
}

// propose asks the holders to choose a view as the next. The change goes on only if they choose that one, for all of the arc.
func (c *change) propose(wanted *view.View) {
	l := c.round.leader
	l.agreement.Decree(c.keys, c.view, c.live(), wanted, func(chosen view.Arc, err error) {
		switch {
		case err != nil:
			c.done(err)
		case chosen.Keys != c.keys || !chosen.Value.Equal(wanted):
			l.Recheck()
			c.done(errOvertaken)
		default:
			c.goOnFrom(wanted)
		}
	})
}

// goOnFrom follows the choice of a view that the change has proposed: it takes the next step or, after the last, finishes.
func (c *change) goOnFrom(chosen *view.View) {
	before := c.view
	c.view = chosen
	c.round.updateHolding(view.Arc{Keys: c.keys, Value: chosen})
	if step, needed := chosen.StepTowards(c.target, c.top); needed {
		c.take(step)
		return
	}
	c.settle(func() {
		c.tellOthers(before)
		c.repair()
	})
}

// settle teaches the stable view to its holders, and calls then if a majority of them has it on disk.
// Until they have, the former holders must stay. If they are too few, it ends the change.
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

// tellOthers announces the settled view to nodes that are not in it. Those of the view before may then
// free their records. The next few nodes of the ring need it too, as they will lead the arc if all its holders die.
func (c *change) tellOthers(before *view.View) {
	r := c.round
	former := before.Addrs(r.survey.Live(before))
	standby := r.nearest(2 * r.leader.host.Config.Store.Copies) // the holders, and as many again
	holders := addrsOf(c.target)
	others := shared.AppendNew(former, standby...)
	others = slices.DeleteFunc(others, func(node wire.Addr) bool { return slices.Contains(holders, node) })
	r.leader.agreement.Announce(c.keys, c.view, others...)
}

// repair brings the live holders of the stable view up to date with each other, notes which are, and ends the change.
func (c *change) repair() {
	r := c.round
	l := r.leader
	// If a change of the ring may have altered the target, the next round is due, and a long repair would hold it up.
	if !r.choiceStands(l.placement.Window()) {
		c.done(rpc.Busy)
		return
	}
	if r.repairsBegan == 0 {
		r.repairsBegan = l.host.Env.Now
	}
	c.sync(func(result repair.SyncResult) {
		leftBehind := c.live() &^ result.UpToDate
		r.behind = max(r.behind, leftBehind.Len())
		for _, node := range c.view.Addrs(result.UpToDate) {
			r.repaired[node] = r.repaired[node].Union(arcs.Of(c.keys))
		}
		c.done(result.Err)
	})
}

// sync has one of the latest view's targets, the hub, bring them all up to date. A failure that will not pass by
// itself becomes the round's obstacle, and the operator hears of it. The leader passes over each node whose
// max_payload was too small, for the time of store.repair.
func (c *change) sync(done func(repair.SyncResult)) {
	l := c.round.leader
	v := c.view
	l.repair.Sync(c.keys, v, c.live(), c.hub(), func(result repair.SyncResult) {
		for _, node := range v.List(result.PayloadLimited) {
			l.tooSmallUntil[node.Incarnation] = l.host.Env.Now + l.host.Config.Store.Repair
		}
		switch status := rpc.StatusOf(result.Err, rpc.OK); status {
		case rpc.Full, rpc.DiskFailed, rpc.TooLarge:
			c.round.obstacle = status
			l.host.Observe(shared.Event{Kind: shared.RepairFailed, Keys: c.keys, Err: result.Err})
		}
		done(result)
	})
}

// hub returns the index of the live target that should gather the records and spread them.
// It prefers a fit one, and among those a present holder, since that has nearly all the records already.
func (c *change) hub() int {
	v := c.view
	best := c.live() & v.Targets()
	fit := best & v.Where(func(i int) bool { return c.round.isFit(v.Nodes[i].Addr) })
	if fitHolders := fit & v.Holders; fitHolders != 0 {
		best = fitHolders
	} else if fit != 0 {
		best = fit
	}
	return v.Indexes(best)[0]
}
