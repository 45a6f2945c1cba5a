// Package handover is a holder's side of a change of views: what a node asks of the leaders of the ranges
// that it has records of, as it starts, is replaced or leaves.
//
//   - tour.go visits those leaders, so that they know of the node, and hands over the records that their holders lack.
//   - leftovers.go frees the records that the node no longer holds.
//   - catchup.go finds out when a node that has started has all its copies.
//   - leave.go waits until a leaving node is needed no more. For that, stayers.go finds a member that stays,
//     among the nodes that contacts.go has heard of.
package handover

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/repair"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// Handover is one node's dealings with its leaders.
type Handover struct {
	host      *shared.Host
	ledger    *ledger.Ledger
	agreement *agreement.Agreement
	placement *placement.Placement
	repair    *repair.Repair
	leader    *leader.Leader

	// touring runs the tours, one at a time. nextTour calls for one sooner than touring would.
	touring  *machine.Task
	nextTour machine.Timer
	// hasNews is set if the node's leaders may not know its present state. The next tour then asks each for a new round,
	// in which a leader surveys the nodes of its range, and changes or repairs its holders.
	hasNews  bool
	catchUp  catchUp
	contacts contacts
}

// Parts is the other parts of the store that a Handover uses.
type Parts struct {
	Ledger    *ledger.Ledger
	Agreement *agreement.Agreement
	Placement *placement.Placement
	Repair    *repair.Repair
	Leader    *leader.Leader
}

// New returns a node's Handover, which rests until the node is a member with a store.
func New(host *shared.Host, parts Parts) *Handover {
	h := &Handover{
		host:      host,
		ledger:    parts.Ledger,
		agreement: parts.Agreement,
		placement: parts.Placement,
		repair:    parts.Repair,
		leader:    parts.Leader,
	}
	h.touring = host.Env.NewTask(host.ShortPause(), repair.Period(host.Config), h.makeTour)
	h.catchUp.task = host.Env.NewTask(host.ShortPause(), host.Config.Timeouts.UpdateMax, h.checkCopies)
	h.nextTour.Do = func() { h.VisitLeadersWithin(0) }
	host.Chord.Subscribe(h.ringChanged)
	return h
}

func (h *Handover) ringChanged(e chord.Event) {
	switch e.Kind {
	case chord.StateChanged:
		if h.host.Chord.State() == chord.Leaving {
			h.rememberNeighbours()
		}
	case chord.PeerLeft:
		// The leaver may count on this node to stay, though it has not asked yet.
		h.noteDependant(e.Peer)
	case chord.PredecessorChanged, chord.Merged:
		// The ranges that the node holds may have new leaders.
		h.VisitLeadersWithin(h.host.Config.Timeouts.Update)
	}
}

// VisitLeadersWithin has the node begin a tour of its leaders within d, or just after the present one.
// It does nothing unless the node takesPart.
func (h *Handover) VisitLeadersWithin(d time.Duration) {
	if h.takesPart() {
		h.touring.Trigger(d)
	}
}

// FallBehind has the node count as not CaughtUp, tell its leaders, and check its copies again. It must be called when the node
// has joined, or its disk or its incarnation has changed. The leaders may not notice by themselves, as after a quick restart.
func (h *Handover) FallBehind() {
	h.hasNews = true
	h.catchUp.done = false
	h.catchUp.setbacks++
	switch {
	case h.takesPart():
		// The tour asks every leader at once for a round. It waits a little, as a leader that has not
		// heard of the join yet would repair its old view first, and the node's change would wait for that.
		h.touring.Trigger(h.host.ShortPause())
		h.catchUp.task.Trigger(0)
	case h.isInStore() && h.host.Disk.Cause != nil:
		// The node cannot read which ranges it holds, so it can make no tour. It asks the leaders that would
		// choose it for a review instead, only so that they survey it and find that its disk has failed.
		h.checkAllLeaders(func(error) {})
	}
}

// takesPart reports whether the node isInStore, and has read which ranges it holds.
func (h *Handover) takesPart() bool { return h.isInStore() && h.ledger.Loaded() }

// isInStore reports whether the node is a storage node, and a member of a ring that has a store.
func (h *Handover) isInStore() bool {
	return !h.host.Diskless && h.host.HasStore() && h.host.Chord.State() == chord.Member
}
