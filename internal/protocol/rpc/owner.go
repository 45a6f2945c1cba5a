package rpc

import (
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// slowestLink is the rate, in bytes a second, for which a deadline allows.
const slowestLink = 256 << 10

// TransferTime returns the time that moving so many bytes may take.
func TransferTime(size int) time.Duration { return time.Duration(size) * time.Second / slowestLink }

// Retry paces the attempts of one operation.
type Retry struct {
	Deadline time.Duration
	attempts int
}

// Again calls attempt after a pause that grows, and reports false instead if
// the error is final or the time is up.
func (e *Endpoint) Again(r *Retry, err error, attempt func()) bool {
	period := e.cfg.Timeouts.Update
	pause := e.env.Jitter(min(period*time.Duration(r.attempts)/32, period/2))
	r.attempts++
	if !Transient(err) || e.env.Now+pause >= r.Deadline {
		return false
	}
	e.env.After(&machine.Timer{Do: attempt}, pause)
	return true
}

// CallOwner makes c to the owner of id, which must refuse it with NotOwner if it
// is not. It follows the ring's changes and retries until c's deadline. A node
// that speaks only the ring protocol is passed over for the next.
func (e *Endpoint) CallOwner(id ring.ID, c Call, done func(owner wire.Addr, result Result, err error)) {
	o := &ownerCall{endpoint: e, call: c, id: id, retry: Retry{Deadline: c.Deadline}, done: done}
	if owner, ok := e.chord.LikelyOwner(id); ok {
		o.try(owner)
	} else {
		o.find(id)
	}
}

type ownerCall struct {
	endpoint *Endpoint
	call     Call
	id       ring.ID
	retry    Retry
	lastErr  error
	done     func(wire.Addr, Result, error)
}

func (o *ownerCall) find(id ring.ID) {
	o.endpoint.chord.Lookup(id, func(a chord.Answer) {
		if a.Err != nil {
			o.endpoint.env.Defer(func() { o.ended(Result{}, a.Err) })
			return
		}
		o.try(a.Found)
	})
}

func (o *ownerCall) try(owner wire.Addr) {
	o.call.To = owner
	o.endpoint.Call(o.call, o.ended)
}

func (o *ownerCall) ended(result Result, err error) {
	e := o.endpoint
	if errors.Is(err, ErrSilent) && e.env.Now >= o.call.Deadline && o.lastErr != nil {
		err = o.lastErr // the last attempt was only cut short
	}
	o.lastErr = err
	switch {
	case errors.Is(err, ErrRingOnly) && e.env.Now < o.call.Deadline:
		o.find(o.call.To.ID.Next())
	case err == nil || !e.Again(&o.retry, err, func() { o.find(o.id) }):
		o.done(o.call.To, result, err)
	}
}
