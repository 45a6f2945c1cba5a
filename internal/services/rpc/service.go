package rpc

import (
	"cmp"
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/reach"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Host is what a node gives each of its services. A service registers its types
// with [Endpoint.Serve], and follows the ring with [chord.Node.Subscribe].
type Host struct {
	Env    *machine.Env
	Config *config.Config
	Chord  *chord.Node
	Reach  *reach.Reach
	RPC    *Endpoint
	Disk   table.Disk
}

// Op says what a call asks, in a service that has several calls under one type.
type Op uint64

// A Stub makes the calls of such a service. Their args begin with Prefix and an Op.
type Stub struct {
	Endpoint *Endpoint
	Type     wire.Type
	Prefix   []byte
}

// Args begins the args of a call.
func (s *Stub) Args(op Op) *pack.Writer {
	w := new(pack.Writer)
	w.Raw(s.Prefix)
	w.Uint(uint64(op))
	return w
}

// Call makes a call that may take timeouts.call, besides the time that its payload needs.
func (s *Stub) Call(to wire.Addr, args *pack.Writer, payload Payload, done func(Result, error)) {
	timeouts := &s.Endpoint.cfg.Timeouts
	s.CallWithin(cmp.Or(timeouts.Call, timeouts.Ack), to, args, payload, done)
}

// CallWithin is Call with another limit.
func (s *Stub) CallWithin(limit time.Duration, to wire.Addr, args *pack.Writer, payload Payload, done func(Result, error)) {
	deadline := s.Endpoint.env.Now + limit + TransferTime(payload.Size())
	s.Endpoint.Call(Call{Type: s.Type, To: to, Args: args.Bytes(), Payload: payload, Deadline: deadline}, done)
}

// Valid refuses a request whose args did not read, and reports whether they did.
func (r *Request) Valid(args *pack.Reader) bool {
	if args.Err() != nil {
		r.Refuse(Malformed)
	}
	return args.Err() == nil
}

// ReadDuration reads a number of milliseconds, and takes one of over a year for a year.
func ReadDuration(r *pack.Reader) time.Duration {
	const year = 365 * 24 * time.Hour
	return time.Duration(min(r.Uint(), uint64(year.Milliseconds()))) * time.Millisecond
}

// AnswerFrom runs work on a disk, and answers with its result.
func (r *Request) AnswerFrom(disk table.Disk, work func(table.KV) (Result, error)) {
	var result Result
	disk.Do(func(kv table.KV) (err error) {
		result, err = work(kv)
		return err
	}, func(err error) {
		if err != nil {
			r.Refuse(DiskStatus(err))
		} else {
			r.Answer(OK, result)
		}
	})
}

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

func (o *ownerCall) restart() { o.find(o.id) }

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
	case err == nil || !e.Again(&o.retry, err, o.restart):
		o.done(o.call.To, result, err)
	}
}

// WriteDuration writes whole milliseconds.
func WriteDuration(w *pack.Writer, d time.Duration) { w.Uint(uint64(d.Milliseconds())) }
