package rpc

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// CallOwner makes c to the owner of id, which must refuse it with NotOwner if it
// is not. After a Transient error it looks the owner up again, until c's deadline. A node
// that speaks only the ring protocol is passed over for the next. done is called once, and never
// before CallOwner returns. With an error, its owner is only the last node that was tried, if any.
func (e *Endpoint) CallOwner(id ring.ID, c Call, done func(owner wire.Addr, result Result, err error)) {
	o := &ownerCall{
		endpoint: e,
		call:     c,
		id:       id,
		retry:    Retry{Deadline: c.Deadline},
		done:     done,
	}
	if owner, ok := e.chord.LikelyOwner(id); ok {
		o.try(owner)
	} else {
		o.find(id)
	}
}

// An ownerCall is one CallOwner, over all its attempts.
type ownerCall struct {
	endpoint *Endpoint
	// call.To is the last node that was tried.
	call  Call
	id    ring.ID
	retry Retry
	// lastErr is why the last attempt failed. It is reported if the deadline cuts the next one short.
	lastErr error
	done    func(wire.Addr, Result, error)
}

// restart begins another attempt, by asking the ring who owns the id now.
func (o *ownerCall) restart() { o.find(o.id) }

// find looks an id up, and tries its owner.
func (o *ownerCall) find(id ring.ID) {
	o.endpoint.chord.Lookup(id, func(a chord.Answer) {
		if a.Err != nil {
			// A lookup may fail at once, and done must not be called before CallOwner returns.
			o.endpoint.env.Defer(func() { o.ended(Result{}, a.Err) })
			return
		}
		o.try(a.Found)
	})
}

// try makes the call to one node.
func (o *ownerCall) try(owner wire.Addr) {
	o.call.To = owner
	o.endpoint.Call(o.call, o.ended)
}

// ended takes the outcome of an attempt, and either makes another or calls done.
func (o *ownerCall) ended(result Result, err error) {
	timeIsUp := o.endpoint.env.Now >= o.call.Deadline
	cutShort := timeIsUp && errors.Is(err, ErrSilent)
	if cutShort && o.lastErr != nil {
		err = o.lastErr // that says more about what went wrong
	}
	o.lastErr = err

	if errors.Is(err, ErrRingOnly) && !timeIsUp {
		o.find(o.call.To.ID.Next()) // the node after it serves in its place
		return
	}
	if err != nil && o.endpoint.Again(&o.retry, err, o.restart) {
		return
	}
	o.done(o.call.To, result, err)
}
