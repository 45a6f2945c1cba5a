package handover

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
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
type departure struct {
	handover *Handover
	deadline machine.Timer
	// held is where the node has had a seat while it leaves. It may be the only one to know the view that replaces it.
	held arcs.Set
	// cause is why the last attempt failed.
	cause error
	// patience ends the departure early, once it has long waited for nodes that do not answer, or have no room.
	patience machine.Timer
	// done is nil once it has been called.
	done func(error)
}

// Leave calls done once the keys of a node that has left the ring are safe on nodes that stay. With an
// error, they are not. Either way they also stay on the node's disk.
func (o *Handover) Leave(done func(error)) {
	h := o.host
	d := &departure{handover: o, cause: rpc.ErrSilent, done: done}
	d.deadline.Do = func() { d.end(fmt.Errorf("store.handover has passed: %w", d.cause)) }
	d.patience.Do = func() { d.end(d.cause) }
	h.Env.After(&d.deadline, h.Config.Store.Handover)
	d.attempt()
}

func (d *departure) attempt() {
	o := d.handover
	h := o.host
	old := o.ledger.Old()
	switch {
	case d.done == nil:
	case h.Diskless:
		d.end(nil)
	case !o.ledger.Loaded() && h.Disk.Cause != nil:
		d.end(fmt.Errorf("its disk cannot be read: %w", h.Disk.Cause))
	case !o.ledger.Loaded():
		d.retry(rpc.Busy)
	case len(o.ledger.Kept()) == 0, old != nil && len(old.Claims) == 0:
		d.end(nil)
	default:
		o.findStayer(d.handOverThrough)
	}
}

func (d *departure) handOverThrough(stayer wire.Addr, err error) {
	o := d.handover
	switch {
	case errors.Is(err, ErrNobodyLeft), errors.Is(err, errLastHolder):
		d.end(err)
		return
	case err != nil:
		d.retry(err)
		return
	case !o.host.HasStore():
		d.end(&shared.WaitingError{Nodes: o.agreement.Awaited(), Migrating: true})
		return
	}
	d.held = d.held.Union(o.ledger.HeldKeys())
	t := &tour{handover: o, fresh: true, leaving: true, needed: d.held}
	t.locate = func(id ring.ID, done func(placement.Leader, error)) { o.placement.LocateThrough(stayer, id, done) }
	t.run(func(err error) {
		switch {
		case errors.Is(err, rpc.NoHolder):
			d.end(errLastHolder)
		case t.outage != nil:
			d.retry(t.outage)
		case t.obstacle != rpc.OK:
			d.retry(fmt.Errorf("%w: %w", errNoTaker, t.obstacle))
		case err != nil:
			d.retry(err)
		case len(o.ledger.HeldKeys()) > 0: // a change that had begun before has brought the node in
			d.retry(rpc.Busy)
		default:
			d.end(nil)
		}
	})
}

func (d *departure) retry(cause error) {
	h := d.handover.host
	d.cause = cause
	_, waitsForOthers := errors.AsType[*shared.WaitingError](cause)
	if waitsForOthers || errors.Is(cause, errNoTaker) {
		h.Env.Within(&d.patience, 2*h.Config.Timeouts.UpdateMax)
	} else {
		h.Env.Stop(&d.patience)
	}
	h.Env.After(&machine.Timer{Do: d.attempt}, h.Env.Jitter(h.Config.Timeouts.Update/8))
}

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
