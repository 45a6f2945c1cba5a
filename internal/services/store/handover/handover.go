// Package handover is a node's dealings with the leaders of the ranges that it has a part in.
//
//   - shed.go makes itself known to them, hands over what they lack, and frees what it no longer holds.
//   - catchup.go finds out when a node that has started has all its copies.
//   - leave.go waits until a leaving node is needed no more, and stayers.go finds the nodes that can take its place.
package handover

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/repair"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

// Handover belongs to one node.
type Handover struct {
	host      *shared.Host
	ledger    *ledger.Ledger
	agreement *agreement.Agreement
	placement *placement.Placement
	repair    *repair.Repair
	leader    *leader.Leader

	shedding *machine.Task
	// hasNews is set if the node's leaders may not know its present state.
	hasNews  bool
	nextTour machine.Timer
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

// New returns that of a node.
func New(host *shared.Host, p Parts) *Handover {
	o := &Handover{host: host, ledger: p.Ledger, agreement: p.Agreement, placement: p.Placement, repair: p.Repair, leader: p.Leader}
	timeouts := &host.Config.Timeouts
	o.shedding = host.Env.NewTask(timeouts.Update/4, repair.Period(host.Config), o.shed)
	o.catchUp.task = host.Env.NewTask(timeouts.Update/4, timeouts.UpdateMax, o.checkCopies)
	o.nextTour.Do = func() { o.ShedWithin(0) }
	host.Chord.Subscribe(o.ringChanged)
	return o
}

func (o *Handover) ringChanged(e chord.Event) {
	switch {
	case e.Kind == chord.StateChanged && o.host.Chord.State() == chord.Leaving:
		o.rememberNeighbours()
	case e.Kind == chord.PeerLeft: // it may not have asked yet
		o.noteReliant(e.Peer)
	case e.Kind == chord.PredecessorChanged, e.Kind == chord.Merged: // the ranges that the node holds may have new leaders
		o.ShedWithin(o.host.Config.Timeouts.Update)
	}
}

// ShedWithin has the node go through its ranges soon.
func (o *Handover) ShedWithin(d time.Duration) {
	if o.takesPart() {
		o.shedding.Trigger(d)
	}
}

// FallBehind must be called when the node has joined, or its disk or its incarnation has changed.
// Its leaders may not notice, as when it has restarted too quickly for the ring to.
func (o *Handover) FallBehind() {
	o.hasNews = true
	o.catchUp.done = false
	o.catchUp.falls++
	switch {
	case o.takesPart():
		// The tour asks every leader at once for a round. One that has not heard of the join yet
		// would repair its old view first, and the node's change would wait for that.
		o.shedding.Trigger(o.host.Config.Timeouts.Update / 4)
		o.catchUp.task.Trigger(0)
	case o.isInStore() && o.host.Disk.Cause != nil:
		// It cannot read which ranges it holds. The leaders that would choose it find that out by their reviews.
		o.checkBackFrom(o.host.Env.Self.ID, o.host.Config.Store.Copies, func(error) {})
	}
}

func (o *Handover) takesPart() bool { return o.isInStore() && o.ledger.Loaded() }

func (o *Handover) isInStore() bool {
	h := o.host
	return !h.Diskless && h.HasStore() && h.Chord.State() == chord.Member
}
