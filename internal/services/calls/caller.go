package calls

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a call has no reply. After any error but ErrUnknown and a *Failure, it has not run and never will.
var (
	ErrUnknown   = errors.New("it is unknown whether the call has run")
	ErrNoService = errors.New("no such service")
	ErrGone      = errors.New("that node is not a member of the ring")
	// ErrUnavailable is what a handler wraps to refuse a call of which it has done nothing.
	ErrUnavailable = errors.New("the service is unavailable")
)

// A Failure is the error that a handler has returned.
type Failure struct{ Text string }

func (f *Failure) Error() string { return f.Text }

const (
	// maxCalls bounds the open calls.
	maxCalls = 8192
	// smallPayload is the least max_payload. A larger one gets a slot of its own, whose server has agreed to its size.
	smallPayload = 1 << 10
	// leaverTries is how often a running call outlasts the ring's word that its leaving server is gone.
	leaverTries = 2
)

// A Call is one to make.
type Call struct {
	Service string
	Target  Target
	Payload rpc.Payload
	// Limit is how long it may take. More than MaxTime counts as that.
	Limit time.Duration
}

// A Reply is what a handler has returned.
type Reply struct {
	// From is the node that has run the call or, with an error, the last one tried, if any.
	From wire.Addr
	Data []byte
}

// Caller makes the calls of one node.
type Caller struct {
	rpc.Host
	stub   rpc.Stub
	leases leases
	open   int
}

// NewCaller returns a caller with no call open.
func NewCaller(h rpc.Host) *Caller {
	c := &Caller{Host: h, stub: rpc.Stub{Endpoint: h.RPC, Type: wire.Service}}
	c.leases.init(h.Env)
	return c
}

type call struct {
	*Caller
	Call
	retry rpc.Retry
	timer machine.Timer
	done  func(Reply, error) // nil once it has ended

	server wire.Addr
	// slot is set while the call may have run in it.
	slot *leased
	// setback is why the last attempt failed, and goneTimes how often that was rpc.ErrGone.
	setback   error
	goneTimes int
}

// Call calls done once, perhaps before it returns. Abandon ends the call with a cause, unless it has ended.
func (c *Caller) Call(request Call, done func(Reply, error)) (abandon func(cause error)) {
	limit := min(request.Limit, MaxTime)
	k := &call{Caller: c, Call: request, retry: rpc.Retry{Deadline: c.Env.Now + limit}, done: done}
	k.timer.Do = func() { k.abandon(context.DeadlineExceeded) }
	c.Env.After(&k.timer, limit)
	c.open++
	switch guess, ok := k.guess(); {
	case c.open > maxCalls:
		k.end(nil, chord.ErrBusy)
	case ok:
		k.try(guess, 2*c.Chord.RTO(guess))
	default:
		k.find()
	}
	return k.abandon
}

// guess returns the server, if the tables name one.
func (k *call) guess() (wire.Addr, bool) {
	id := k.Target.ID
	if leaver, left := k.Chord.Leaver(id); left && k.Target.Kind == ToPeer {
		return leaver, true
	}
	owner, ok := k.Chord.LikelyOwner(id)
	return owner, ok && (k.Target.Kind != ToPeer || owner.ID == id)
}

// find has the ring name the server, so that no caller can aim this node at another address.
func (k *call) find() {
	if k.done == nil {
		return
	}
	if k.Chord.LeavesAlone() {
		k.end(nil, chord.ErrNotMember)
		return
	}
	k.Chord.Lookup(k.Target.ID, func(a chord.Answer) {
		switch {
		case a.Err != nil:
			k.again(a.Err, k.find)
		case k.Target.Kind == ToPeer && a.Found.ID != k.Target.ID:
			k.end(nil, ErrGone)
		default:
			k.try(a.Found, k.Config.Timeouts.Ack)
		}
	})
}

// try makes the call at a server, which has so long to open a slot.
func (k *call) try(server wire.Addr, patience time.Duration) {
	k.server = server
	if k.Payload.Size() <= smallPayload {
		if slot := k.leases.take(server.ID); slot != nil {
			k.begin(slot)
			return
		}
	}
	args := k.stub.Args(opOpen)
	args.Bin([]byte(k.Service))
	k.Target.writeTo(args)
	args.Uint(uint64(k.Payload.Size()))
	k.stub.CallWithin(patience, server, args, rpc.Payload{}, k.opened)
}

func (k *call) opened(result rpc.Result, err error) {
	r := pack.NewReader(result.Args)
	verdict, id := Verdict(r.Uint()), r.Uint()
	switch {
	case errors.Is(err, rpc.ErrRingOnly):
		k.end(nil, fmt.Errorf("%w: %s speaks only the ring protocol", ErrNoService, k.server))
	case err != nil:
		k.again(err, k.find)
	case r.Err() != nil:
		k.end(nil, rpc.Malformed)
	case verdict != Replied:
		k.refused(verdict)
	default:
		k.begin(&leased{server: k.server, id: id, until: k.Env.Now + lease})
	}
}

func (k *call) begin(slot *leased) {
	slot.number++
	k.slot, k.setback, k.goneTimes = slot, nil, 0
	k.send()
}

func (k *call) send() {
	if k.done == nil {
		return
	}
	args := k.slotArgs(opRun)
	// Rounded up, so that the handler's time does not end before the caller's.
	args.Uint(uint64((k.retry.Deadline - k.Env.Now).Milliseconds() + 1))
	args.Bin([]byte(k.Service))
	k.Target.writeTo(args)
	k.RPC.Call(rpc.Call{Type: wire.Service, To: k.server, Args: args.Bytes(), Payload: k.Payload, Deadline: k.retry.Deadline}, k.ran)
}

func (k *call) slotArgs(op rpc.Op) *pack.Writer {
	args := k.stub.Args(op)
	args.Uint(k.slot.id)
	args.Uint(k.slot.number)
	return args
}

func (k *call) ran(result rpc.Result, err error) {
	if err != nil {
		k.interrupted(err)
		return
	}
	o, slot := readOutcome(result), k.slot
	switch o.Verdict {
	case Replied, Failed:
		k.slot, slot.until = nil, k.Env.Now+lease
		k.leases.put(slot)
		if o.Verdict == Failed {
			k.end(nil, &Failure{Text: o.Text})
		} else {
			k.end(o.Reply.Bytes, nil)
		}
	case noService, notOwner, gone, busy, tooLarge, late:
		k.slot = nil
		k.leases.put(slot)
		k.refused(o.Verdict)
	case Unavailable:
		k.slot = nil
		k.end(nil, fmt.Errorf("%w at %s: %s", ErrUnavailable, k.server, o.Text))
	case Expired:
		k.end(nil, context.DeadlineExceeded)
	default:
		if o.Text == "" {
			k.leases.drop(k.server.ID)
		}
		k.end(nil, errors.New(cmp.Or(o.Text, "the node has restarted, or has forgotten the call")))
	}
}

// interrupted repeats a call in its slot, for as long as its server may live.
func (k *call) interrupted(err error) {
	k.leases.drop(k.server.ID)
	if errors.Is(err, chord.ErrBusy) {
		err = rpc.Busy
	}
	if errors.Is(err, rpc.ErrGone) {
		k.goneTimes++
		if _, left := k.Chord.Leaver(k.server.ID); !left || k.goneTimes > leaverTries {
			k.end(nil, err)
			return
		}
	}
	k.again(err, k.send)
}

func (k *call) refused(verdict Verdict) {
	switch verdict {
	case notOwner:
		k.again(rpc.NotOwner, k.find)
	case noService:
		k.end(nil, fmt.Errorf("%w: %s has no %q", ErrNoService, k.server, k.Service))
	case gone:
		k.end(nil, ErrGone)
	case tooLarge:
		k.end(nil, rpc.TooLarge)
	case late:
		k.end(nil, context.DeadlineExceeded)
	default:
		k.end(nil, rpc.Busy)
	}
}

// again makes another attempt after a pause, if that may help. With no time left for one, the timer ends the call.
func (k *call) again(setback error, attempt func()) {
	if !rpc.Transient(setback) {
		k.end(nil, setback)
		return
	}
	k.setback = setback
	k.RPC.Again(&k.retry, setback, attempt)
}

func (k *call) abandon(cause error) {
	if k.done != nil && k.slot != nil {
		k.stub.Call(k.server, k.slotArgs(opCancel), rpc.Payload{}, func(rpc.Result, error) {})
	}
	if k.setback != nil {
		cause = fmt.Errorf("%w; before that: %s", cause, k.setback.Error())
	}
	k.end(nil, cause)
}

func (k *call) end(data []byte, err error) {
	done := k.done
	if done == nil {
		return
	}
	k.done = nil
	k.open--
	k.Env.Stop(&k.timer)
	if k.slot != nil {
		err = fmt.Errorf("%w: %w", ErrUnknown, err)
	}
	done(Reply{From: k.server, Data: data}, err)
}
