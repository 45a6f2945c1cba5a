package handover

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// ErrNobodyLeft says that a leaving node is the last of its ring, or that all the others are leaving too.
var ErrNobodyLeft = errors.New("no other node is left")

// errLastHolder says that the ring goes on, but that none of its other members can take the records.
var errLastHolder = errors.New("no other node of the ring stores keys")

// errNoTaker says that a node which would have to take the records is unable to.
var errNoTaker = errors.New("a node that stays cannot take the keys")

// A departure is a leaving node's wait until no view needs it. Meanwhile it goes on voting and serving.
// In each attempt the node finds a member that stays, and with that one's help makes a tour of its leaders.
type departure struct {
	handover *Handover
	// deadline ends the departure after store.handover.
	deadline machine.Timer
	// patience ends it sooner, once it has long waited for nodes that do not answer, or have no room.
	patience machine.Timer
	// held is the ids whose views have named the node at the start of any of its tours. Each tour visits
	// all of that, as the node may be the only one to know the view that has replaced it.
	held arcs.Set
	// cause is why the last attempt failed, or rpc.ErrSilent until one has. Both timers end the departure with it.
	cause error
	// done is nil once it has been called.
	done func(error)
}

// Leave calls done once the keys of a node that has left the ring are safe on nodes that stay, or it has given up.
// With an error, they may not be safe. Either way they also stay on the node's disk.
func (h *Handover) Leave(done func(error)) {
	d := &departure{handover: h, cause: rpc.ErrSilent, done: done}
	d.deadline.Do = func() { d.end(fmt.Errorf("store.handover has passed: %w", d.cause)) }
	d.patience.Do = func() { d.end(d.cause) }
	h.host.Env.After(&d.deadline, h.host.Config.Store.Handover)
	d.attempt()
}

// attempt succeeds at once if the node has nothing to hand over, and fails if its disk cannot be read. It tries
// again later if the node is still reading its disk. Otherwise it looks for a member that stays.
func (d *departure) attempt() {
	h := d.handover
	switch {
	case d.done == nil: // the departure has ended while this attempt was due
	case h.host.Diskless:
		d.end(nil)
	case !h.ledger.Loaded() && h.host.Disk.Cause != nil:
		d.end(fmt.Errorf("its disk cannot be read: %w", h.host.Disk.Cause))
	case !h.ledger.Loaded():
		d.retry(rpc.Busy)
	case h.hasNothingToHandOver():
		d.end(nil)
	default:
		h.findStayer(d.searchEnded)
	}
}

// hasNothingToHandOver reports whether the node has no records, or only
// some that it has handed over already, under an earlier release.
func (h *Handover) hasNothingToHandOver() bool {
	if len(h.ledger.Kept()) == 0 {
		return true
	}
	old := h.ledger.Old()
	return old != nil && len(old.Held) == 0
}

// searchEnded goes on with the stayer, a member that is not leaving, or deals with the search's having found none.
func (d *departure) searchEnded(stayer wire.Addr, err error) {
	h := d.handover
	switch {
	case errors.Is(err, ErrNobodyLeft), errors.Is(err, errLastHolder):
		d.end(err)
	case err != nil:
		d.retry(err)
	case !h.host.HasStore(): // the records are an earlier release's, and have no holders to go to until that is migrated
		d.end(&shared.WaitingError{Nodes: h.agreement.Awaited(), Migrating: true})
	default:
		d.tourThrough(stayer)
	}
}

// tourThrough asks each of the node's leaders to look at its range afresh, and so to replace the node as a holder.
// The node has left the ring and has no tables to go by, so a member that stays locates the leaders for it.
func (d *departure) tourThrough(stayer wire.Addr) {
	h := d.handover
	d.held = d.held.Union(h.ledger.HeldKeys())
	t := &tour{
		handover:  h,
		locate:    func(id ring.ID, done func(placement.Leader, error)) { h.placement.LocateThrough(stayer, id, done) },
		basis:     leader.NewRound,
		leaving:   true,
		mustVisit: d.held,
	}
	t.run(func(err error) { d.tourEnded(t, err) })
}

// tourEnded ends the departure if the tour has succeeded and the node holds nothing any more,
// or if the ring has no other storage node. Otherwise it tries again.
func (d *departure) tourEnded(t *tour, err error) {
	switch {
	case errors.Is(err, rpc.NoHolder):
		d.end(errLastHolder)
	case t.outage != nil:
		d.retry(t.outage)
	case t.obstacle != rpc.OK:
		d.retry(fmt.Errorf("%w: %w", errNoTaker, t.obstacle))
	case err != nil:
		d.retry(err)
	case len(d.handover.ledger.HeldKeys()) > 0: // a change that had begun before the node left has brought it in
		d.retry(rpc.Busy)
	default:
		d.end(nil)
	}
}

// retry makes another attempt soon. The departure's patience runs for as long as each attempt
// fails because of other nodes, which are out of reach or cannot take the keys.
func (d *departure) retry(cause error) {
	const attemptsPerUpdate = 8 // an operator is waiting, so they come often
	host := d.handover.host
	d.cause = cause
	_, waitsForOthers := errors.AsType[*shared.WaitingError](cause)
	if waitsForOthers || errors.Is(cause, errNoTaker) {
		host.Env.FireWithin(&d.patience, d.handover.longWait()) // if it is running already, it runs on
	} else {
		host.Env.Stop(&d.patience)
	}
	pause := host.Env.Jitter(host.Config.Timeouts.Update / attemptsPerUpdate)
	host.Env.After(&machine.Timer{Do: d.attempt}, pause)
}

// end says farewell to the leavers that count on this node, and then gives Leave's caller the result. Only its first call counts.
func (d *departure) end(err error) {
	done := d.done
	if done == nil {
		return
	}
	d.done = nil
	env := d.handover.host.Env
	env.Stop(&d.deadline)
	env.Stop(&d.patience)
	d.handover.bidFarewell(func() { done(err) })
}
