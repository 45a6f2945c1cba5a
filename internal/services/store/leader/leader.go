// Package leader decides when a range's view should change, and to what. Each storage node leads the range that
// the ring gives it. It works in rounds: it surveys the range, takes each piece of it towards
// the holders that it should have, and has their copies repaired.
//
// Nothing rests on there being only one leader, or on its living to the end of a round. The holders choose
// every view, so rivals can only delay each other. A leader need not be a holder, nor have a working disk.
//
//   - round.go and change.go are a round, and choose.go picks the holders.
//   - review.go answers the nodes that ask how a range stands.
//   - loss.go is all that happens to a range without a majority.
package leader

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/repair"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxHints bounds the nodes, beyond its window, that a leader surveys because they have asked for a review.
const maxHints = 128

// A Leader is one node's care of the range that it leads.
type Leader struct {
	host      *shared.Host
	agreement *agreement.Agreement
	placement *placement.Placement
	repair    *repair.Repair

	task *machine.Task
	// suspect is set while copies may be missing that no round has looked for. confirming is set while that round runs.
	suspect, confirming bool
	// last is the latest round that has surveyed the range, and may still be running.
	last *round
	// hints may be holders that have moved, or know views that the near nodes do not. Each is kept until the range is settled, or it is silent.
	hints []wire.Addr
	// reviews are answered when the next round ends.
	reviews []pendingReview
	// tooSmall says until when a node is passed over, because it could not take a record.
	tooSmall map[view.Incarnation]time.Duration
	outages  outages
}

// New returns a node's leader, which rests until the node has a store.
func New(host *shared.Host, a *agreement.Agreement, p *placement.Placement, r *repair.Repair) *Leader {
	l := &Leader{host: host, agreement: a, placement: p, repair: r, tooSmall: map[view.Incarnation]time.Duration{}}
	l.task = host.Env.NewTask(host.Config.Timeouts.Update/4, repair.Period(host.Config), l.lead)
	l.outages.nextLook.Do = l.Look
	return l
}

// Look has a round begin soon. The short wait lets the ring's events that come together share one.
func (l *Leader) Look() {
	const share = 16
	if l.host.HasStore() {
		l.task.Trigger(l.host.Config.Timeouts.Update / share)
	}
}

// Recheck is Look when there is reason to think that copies are missing. The Backlog shows that until the round has ended.
func (l *Leader) Recheck() {
	l.suspect = true
	l.Look()
}

// RingChanged calls for a round, unless the change lies beyond the nodes that the last one chose from.
func (l *Leader) RingChanged() {
	keys, leads := l.placement.Keys()
	if !leads || l.last == nil || l.last.keys != keys || !l.last.stillChooses(l.placement.Window()) {
		l.Recheck()
	}
}

// ServeWake calls for a round.
func (l *Leader) ServeWake(r *rpc.Request, _ *pack.Reader) {
	r.OnceVerified(func() {
		r.Reply(nil, rpc.Payload{})
		l.Recheck()
	})
}

func (l *Leader) lead(done func(ok bool)) {
	reviews := l.reviews
	l.reviews = nil
	l.confirming = l.suspect
	l.suspect = false
	ended := func(err error) {
		l.confirming = false
		l.suspect = l.suspect || err != nil
		for _, review := range append(reviews, l.takeAnswerable()...) {
			l.answerReview(review.request, review.keys)
		}
		done(err == nil)
	}
	if _, leads := l.placement.Keys(); !leads || !l.host.HasStore() {
		l.last = nil
		l.outages.since = arcs.Map[outage]{}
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

// Led describes the node's own range, as of its last survey.
func (l *Leader) Led() []agreement.Holding {
	if l.last == nil {
		return nil
	}
	return slices.Clone(l.last.holdings)
}

// Served reports whether the last survey has found a majority for all of the range.
func (l *Leader) Served() bool { return l.outages.since.Len() == 0 }

// Backlog returns how many of the copies that the range should have may be missing or behind.
func (l *Leader) Backlog() int {
	backlog := 0
	if l.last != nil {
		backlog = l.last.backlog
	}
	if l.suspect || l.confirming {
		backlog = max(backlog, 1)
	}
	return backlog
}
