package rpc

import (
	"crypto/sha256"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// resultMemory is how long after the last poll a slow request's result is kept.
const resultMemory = 3 * maxPollGap

type requestID struct {
	from ring.ID
	id   uint64
}

// A Request is a call as its receiver sees it.
type Request struct {
	Type         wire.Type
	From, Origin wire.Addr
	Args         []byte
	// Ended, if set, is called once the request has been answered.
	Ended func()
	// Repeatable is set by a handler that answers a repeat from its own memory, so a small result need not be kept.
	Repeatable bool

	endpoint *Endpoint
	id       uint64
	payload  Payload
	blob     *machine.BlobRef // the caller's, if the payload must be fetched
	fetch    *fetch
	local    func(Result, error) // set if this node is the caller

	acked, answered bool
	// verified is what waits for the caller to prove its address.
	verified func(ok bool)
	result   *frame
	offer    *fetch
	forget   machine.Timer
}

func (e *Endpoint) serveLocally(c Call, done func(Result, error)) {
	e.dispatch(&Request{
		Type: c.Type, From: e.env.Self, Origin: c.Origin, Args: c.Args, endpoint: e, payload: c.Payload, local: done,
	})
}

func (e *Endpoint) onRequest(m *wire.Message) {
	key := requestID{m.Sender.ID, m.MessageID}
	if r := e.served[key]; r != nil {
		r.remind()
		return
	}
	f, err := readFrame(&e.reader, m)
	switch {
	case err != nil:
		e.env.Drops.Add(machine.Malformed)
	case len(e.served) >= maxCalls:
		e.env.Drops.Add(machine.TableFull)
		e.sendResult(m.MessageID, m.Sender, &frame{status: Busy})
	default:
		r := &Request{
			Type: m.Type, From: m.Sender, Origin: m.Initiator, Args: f.args,
			endpoint: e, id: m.MessageID, payload: Payload{Bytes: f.inline}, blob: f.blob,
		}
		e.served[key] = r
		e.dispatch(r)
	}
}

func (e *Endpoint) dispatch(r *Request) {
	switch handle := e.handlers[r.Type]; {
	case handle == nil:
		r.Refuse(Unsupported)
	case int64(r.Size()) > e.cfg.MaxPayload:
		r.Refuse(TooLarge)
	default:
		handle(r)
	}
}

func (e *Endpoint) onPoll(m *wire.Message) {
	switch r := e.served[requestID{m.Sender.ID, m.MessageID}]; {
	case m.Flags.Has(wire.Taken):
		if r != nil && r.result != nil {
			r.end()
		}
	case r == nil:
		e.sendResult(m.MessageID, m.Sender, &frame{status: Unknown})
	default:
		r.remind()
	}
}

func (e *Endpoint) sendResult(id uint64, to wire.Addr, f *frame) {
	m := e.env.Compose(wire.Result, id, to)
	f.writeTo(&e.writer, m)
	e.env.Send(m)
}

// remind tells a caller that asks again where its request stands.
func (r *Request) remind() {
	e := r.endpoint
	if r.result != nil {
		e.sendResult(r.id, r.From, r.result)
		e.env.After(&r.forget, resultMemory)
		return
	}
	r.Ack()
	if r.verified != nil { // our probe may have been lost
		e.chord.Challenge(r.From, func(ok bool) {
			if ok {
				r.settleVerified(true)
			}
		})
	}
}

// Ack tells the caller that the result will take a while.
func (r *Request) Ack() {
	r.acked = true
	if r.local == nil {
		r.endpoint.env.Send(r.endpoint.env.Compose(wire.Ack, r.id, r.From))
	}
}

// Size returns the length of the request's payload.
func (r *Request) Size() int {
	if r.blob != nil {
		return r.blob.Size
	}
	return r.payload.Size()
}

// Hash returns the SHA-256 of the request's payload, against which it is checked as it arrives.
func (r *Request) Hash() [sha256.Size]byte {
	if r.blob != nil {
		return r.blob.Hash
	}
	return r.payload.Hash()
}

// Whole calls then with the request's payload, perhaps at once. If the payload
// cannot be had, it refuses the request instead.
func (r *Request) Whole(then func(Payload)) { r.Stream(func(Payload) {}, then) }

// Stream is Whole, but first calls begun with a payload that can be passed on
// in calls while it is still arriving. That is good until the request is answered.
func (r *Request) Stream(begun, whole func(Payload)) {
	if r.blob == nil {
		begun(r.payload)
		whole(r.payload)
		return
	}
	if !r.acked {
		r.Ack()
	}
	r.OnceVerified(func() {
		fetch, arriving, err := r.endpoint.fetch(r.From, *r.blob, func(p Payload, err error) {
			if err != nil {
				r.Refuse(Damaged)
				return
			}
			whole(p)
		})
		r.fetch = fetch
		if err != nil {
			r.Refuse(StatusOf(err, Busy))
			return
		}
		begun(arriving)
	})
}

// OnceVerified calls then once the caller has shown that it is at its address,
// so that a forged request cannot aim much traffic at another.
func (r *Request) OnceVerified(then func()) {
	e := r.endpoint
	if r.local != nil || e.env.Closed || e.chord.Verified(r.From) {
		then()
		return
	}
	r.verified = func(ok bool) {
		if ok {
			then()
			return
		}
		r.answered = false
		r.Refuse(Busy)
	}
	e.chord.Challenge(r.From, r.settleVerified)
}

func (r *Request) settleVerified(ok bool) {
	if waiting := r.verified; waiting != nil {
		r.verified = nil
		waiting(ok)
	}
}

// Answered reports whether the request has had its result. Later ones are ignored.
func (r *Request) Answered() bool { return r.answered }

// Pending reports whether the caller has yet to be sent the result, or to fetch its payload.
func (r *Request) Pending() bool {
	return r.endpoint.served[requestID{r.From.ID, r.id}] == r && (r.result == nil || r.offer != nil)
}

// Refuse answers with an error.
func (r *Request) Refuse(s Status) { r.Answer(s, Result{}) }

// Reply answers with success.
func (r *Request) Reply(args []byte, payload Payload) {
	r.Answer(OK, Result{Args: args, Payload: payload})
}

// Answer sends the result. Only one that is OK has a payload.
func (r *Request) Answer(s Status, result Result) {
	if r.answered {
		return
	}
	e := r.endpoint
	r.answered, r.verified = true, nil
	e.drop(r.fetch)
	r.fetch = nil
	if r.Ended != nil {
		e.env.Defer(r.Ended)
		r.Ended = nil
	}

	const overhead = 140 // of a result, at most, besides its args and payload
	switch size := len(result.Args) + len(result.Payload.Bytes); {
	case r.local != nil && s == OK:
		e.env.Defer(func() { r.local(result, nil) })
	case r.local != nil:
		e.env.Defer(func() { r.local(result, s) })
	// The smallest thing that can draw this result is a poll.
	case size+overhead > chord.Amplification*smallestPoll:
		r.OnceVerified(func() { r.send(s, result) })
	default:
		r.send(s, result)
	}
}

// smallestPoll is the size of a poll between two IPv4 nodes, with a short id.
const smallestPoll = 89

func (r *Request) send(s Status, result Result) {
	e := r.endpoint
	r.result = &frame{status: s, args: result.Args}
	if e.load(r.result, result.Payload, e.env.Self, r.From) {
		if blob := r.result.blob; e.reserve(blob.Size) {
			r.offer = &fetch{ticket: blob.Ticket, size: blob.Size}
		} else {
			e.env.Bulk.Withdraw(blob.Ticket)
			r.result = &frame{status: Busy}
		}
	}
	e.sendResult(r.id, r.From, r.result)
	if (!r.acked || r.Repeatable) && r.offer == nil {
		r.end() // it was quick, so running it again is cheaper than remembering it
		return
	}
	r.forget.Do = r.end
	e.env.After(&r.forget, resultMemory)
}

func (r *Request) end() {
	e := r.endpoint
	e.env.Stop(&r.forget)
	e.drop(r.offer)
	delete(e.served, requestID{r.From.ID, r.id})
}
