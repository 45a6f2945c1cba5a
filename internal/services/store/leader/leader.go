// Package leader decides when a range's view should change, and to what. Each storage node leads the range that
// the ring gives it. It works in rounds: it surveys the range, takes each piece of it towards
// the holders that it should have, and has their copies repaired.
//
// Nothing rests on there being only one leader, or on its living to the end of a round. The holders choose
// every view, so rivals can only delay each other. A leader need not be a holder, nor have a working disk.
//
//   - leader.go says when a round begins. Start there.
//   - survey.go is the first half of a round, round.go the second, and change.go its work on one arc.
//   - choose.go picks the holders.
//   - review.go answers the nodes that ask how a range stands.
//   - outage.go watches a range that has no majority, and loss.go has it go on without one.
package leader

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/repair"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Leader is one node's care of the range that it leads.
type Leader struct {
	host      *shared.Host
	agreement *agreement.Agreement
	placement *placement.Placement
	repair    *repair.Repair

	// task runs the rounds, one at a time.
	task *machine.Task
	// nextLook calls for a round while the leader waits for something of which the ring will not tell it.
	nextLook machine.Timer
	// recheckDue is set while copies may be missing that no round has looked for yet.
	// rechecking is set while the round runs that looks for them. Either keeps the Backlog above 0.
	recheckDue, rechecking bool
	// last is the latest round that has surveyed the range, and may still be running.
	// It is nil after a failed survey, and once the node has found that it leads no range.
	last *round
	// askers is the nodes that have asked for a review, and that rounds therefore survey too. They may be holders
	// that have moved, or know views that no other surveyed node does. dropSpentAskers says how long each is kept.
	askers []wire.Addr
	// reviews are answered when the next round ends.
	reviews []pendingReview
	// tooSmallUntil says until when a node gets no copies, because a record was over its max_payload.
	tooSmallUntil map[view.Incarnation]time.Duration
	// outages is where the range lacks a majority, as of the last survey.
	outages arcs.Map[outage]
	// servingLosses is set while the leader serves an operator's request for its losses.
	servingLosses bool
}

// New returns a node's leader, which rests until the node has a store.
func New(host *shared.Host, a *agreement.Agreement, p *placement.Placement, r *repair.Repair) *Leader {
	l := &Leader{
		host:          host,
		agreement:     a,
		placement:     p,
		repair:        r,
		tooSmallUntil: map[view.Incarnation]time.Duration{},
	}
	l.task = host.Env.NewTask(host.ShortPause(), repair.Period(host.Config), l.lead)
	l.nextLook.Do = l.Look
	return l
}

// Look has a round begin soon, if the node has a store.
func (l *Leader) Look() {
	// The round waits for a sixteenth of timeouts.update, so that the ring's events which come together share it.
	const waitsPerUpdate = 16
	if l.host.HasStore() {
		l.task.Trigger(l.host.Config.Timeouts.Update / waitsPerUpdate)
	}
}

// Recheck is Look when there is reason to think that copies are missing.
// The Backlog shows that until a round which begins after now has succeeded.
func (l *Leader) Recheck() {
	l.recheckDue = true
	l.Look()
}

// RingChanged calls Recheck, unless the range is as it was and the change cannot alter the choice of holders.
func (l *Leader) RingChanged() {
	keys, leads := l.placement.Keys()
	sameRange := leads && l.last != nil && l.last.keys == keys
	if !sameRange || !l.last.choiceStands(l.placement.Window()) {
		l.Recheck()
	}
}

// ServeWake calls for a round, as another node thinks that copies are missing.
func (l *Leader) ServeWake(r *rpc.Request, _ *pack.Reader) {
	r.OnceVerified(func() {
		r.Reply(nil, rpc.Payload{})
		l.Recheck()
	})
}

// lead runs one round. It is the work of the leader's task, which soon runs it again if it fails.
func (l *Leader) lead(done func(ok bool)) {
	reviews := l.reviews
	l.reviews = nil
	l.rechecking = l.recheckDue
	l.recheckDue = false
	ended := func(err error) {
		l.roundEnded(reviews, err)
		done(err == nil)
	}
	if _, leads := l.placement.Keys(); !leads || !l.host.HasStore() {
		// There is nothing to lead, which is no failure. With no last round, the waiting reviews are refused.
		l.last = nil
		l.outages = arcs.Map[outage]{}
		ended(nil)
		return
	}
	l.survey(func(r *round, err error) {
		if err != nil {
			l.last = nil
			ended(err)
			return
		}
		l.last = r
		r.run(ended)
	})
}

// roundEnded answers the reviews that were waiting when the round began, and those later ones that it can.
// After a failure, it leaves a recheck due.
func (l *Leader) roundEnded(reviews []pendingReview, err error) {
	l.rechecking = false
	if err != nil {
		l.recheckDue = true
	}
	reviews = append(reviews, l.takeAnswerable()...)
	for _, review := range reviews {
		l.answerReview(review.request, review.keys)
	}
}

// Led describes the node's own range, as of its last survey.
func (l *Leader) Led() []agreement.Holding {
	if l.last == nil {
		return nil
	}
	return slices.Clone(l.last.holdings)
}

// HasOutage reports whether the last survey that succeeded has found some of the range without a majority.
func (l *Leader) HasOutage() bool { return l.outages.Len() > 0 }

// Backlog returns how many of the copies that the range should have may be missing or behind.
// It is at least 1 from a Recheck, or a failed round, until a later round has succeeded.
func (l *Leader) Backlog() int {
	if l.last != nil && l.last.backlog > 0 {
		return l.last.backlog
	}
	if l.recheckDue || l.rechecking {
		return 1
	}
	return 0
}
