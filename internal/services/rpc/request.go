package rpc

import (
	"crypto/sha256"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// resultMemory is how long after the last poll a result is kept. That spans three polls, so one may be lost.
	resultMemory = 3 * maxPollGap
	// smallestPoll is the size of a poll between two IPv4 nodes, with a short id.
	smallestPoll = 89
	// resultOverhead is the most that a result takes besides its args and its payload.
	resultOverhead = 140
	// maxUnverified bounds the args and payload of a result for a caller that has not proved its address. A
	// forged poll can draw a result, and must not draw more than chord.Amplification times its own size.
	maxUnverified = chord.Amplification*smallestPoll - resultOverhead
)

// A Request is a call as its receiver sees it. Its Handler reads Args, gets the
// payload with Whole or Stream, and ends it with Reply, Refuse or Answer.
type Request struct {
	Type wire.Type
	// From is the node that sent it, and Origin the one in whose name, by From's word.
	From, Origin wire.Addr
	Args         []byte
	// Ended, if set, is called once after the request has been answered, perhaps before the caller has the result.
	Ended func()
	// Repeatable is set by a Handler that answers a repeat from its own memory, so a small result need not be kept.
	Repeatable bool

	server *server
	// id is the request's message id.
	id uint64
	// local takes the result if this node is the caller. Otherwise it is nil.
	local func(Result, error)

	// payload came with the request, unless blob is set. Then it must be fetched, and fetch holds its memory.
	payload Payload
	blob    *machine.BlobRef
	fetch   *reservation

	// acked is set once an ack has been sent, which marks the request as slow: see send.
	// answered is set by Answer, though the result may then still wait for the caller to prove its address.
	acked, answered bool
	// onVerified is what waits for the caller to prove its address.
	onVerified func(ok bool)
	// result is set once it has been sent, and offer if its payload is on offer as a blob.
	result *frame
	offer  *reservation
	// expiry forgets a result that is kept.
	expiry machine.Timer
}

func (r *Request) key() requestID { return requestID{from: r.From.ID, id: r.id} }

// Valid refuses a request whose args did not read, and reports whether they did.
func (r *Request) Valid(args *pack.Reader) bool {
	if args.Err() != nil {
		r.Refuse(Malformed)
		return false
	}
	return true
}

// Ack tells the caller that the result will take a while.
func (r *Request) Ack() {
	r.acked = true
	if r.local == nil {
		env := r.server.env
		env.Send(env.Compose(wire.Ack, r.id, r.From))
	}
}

// remind tells a caller that asks again where its request stands. It sends the result again and keeps
// it for longer, or else sends an ack. If the caller has yet to prove its address, it also probes it again.
func (r *Request) remind() {
	s := r.server
	if r.result != nil {
		s.sendResult(r.id, r.From, r.result)
		s.env.After(&r.expiry, resultMemory)
		return
	}
	r.Ack()
	if r.onVerified != nil {
		// Our probe may have been lost, so send another. Only the first can fail the request.
		s.chord.Challenge(r.From, func(ok bool) {
			if ok {
				r.settleVerified(true)
			}
		})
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
// must be fetched, it acks the request first. If it cannot be had, it refuses the request instead.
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
	r.OnceVerified(func() { r.fetchPayload(begun, whole) })
}

// fetchPayload is Stream for a payload that is a blob, from a caller that has proved its address.
func (r *Request) fetchPayload(begun, whole func(Payload)) {
	fetch, arriving, err := r.server.blobs.fetch(r.From, *r.blob, func(p Payload, err error) {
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
}

// OnceVerified calls then once the caller has shown that it is at its address, so that a forged
// request cannot aim much traffic at another host. That may be at once. If the caller does not answer a
// probe, or this node has no room to send one, it refuses the request as Busy. Only one function can wait at a time.
func (r *Request) OnceVerified(then func()) {
	s := r.server
	// In a closed network every message comes from a holder of the network key.
	trusted := r.local != nil || s.env.Closed || s.chord.Verified(r.From)
	if trusted {
		then()
		return
	}
	r.onVerified = func(ok bool) {
		if ok {
			then()
			return
		}
		r.answered = false // what waits may be a large answer, and the refusal must take its place
		r.Refuse(Busy)
	}
	s.chord.Challenge(r.From, r.settleVerified)
}

// settleVerified tells what waits in OnceVerified whether the caller has answered a probe. It does so only once.
func (r *Request) settleVerified(ok bool) {
	if waiting := r.onVerified; waiting != nil {
		r.onVerified = nil
		waiting(ok)
	}
}

// Answered reports whether the request has had its answer. Later ones are ignored.
func (r *Request) Answered() bool { return r.answered }

// Pending reports whether a caller on another node has yet to be sent the result, or to fetch its payload.
func (r *Request) Pending() bool {
	remembered := r.server.served[r.key()] == r
	undelivered := r.result == nil || r.offer != nil
	return remembered && undelivered
}

// Refuse answers with an error.
func (r *Request) Refuse(s Status) { r.Answer(s, Result{}) }

// Reply answers with success.
func (r *Request) Reply(args []byte, payload Payload) {
	r.Answer(OK, Result{Args: args, Payload: payload})
}

// AnswerFrom runs work on a disk, and answers with its result.
func (r *Request) AnswerFrom(disk table.Disk, work func(table.KV) (Result, error)) {
	var result Result
	job := func(kv table.KV) (err error) {
		result, err = work(kv)
		return err
	}
	disk.Do(job, func(err error) {
		if err != nil {
			r.Refuse(DiskStatus(err))
		} else {
			r.Answer(OK, result)
		}
	})
}

// Answer sends the result, unless the request has had one. Give a payload only with OK. A result over
// maxUnverified waits for the caller to prove its address, and becomes Busy if it does not.
// It also ends what still waits on the request: OnceVerified, and the fetch of its payload.
func (r *Request) Answer(status Status, result Result) {
	if r.answered {
		return
	}
	env := r.server.env
	r.answered = true
	r.onVerified = nil
	r.server.blobs.release(r.fetch)
	r.fetch = nil
	if r.Ended != nil {
		env.Defer(r.Ended)
		r.Ended = nil
	}

	switch {
	case r.local != nil && status == OK:
		env.Defer(func() { r.local(result, nil) })
	case r.local != nil:
		env.Defer(func() { r.local(result, status) })
	case len(result.Args)+len(result.Payload.Bytes) > maxUnverified:
		r.OnceVerified(func() { r.send(status, result) })
	default:
		r.send(status, result)
	}
}

// send sends the result to another node, or Busy if there is no memory
// to offer its payload. It then keeps the result for a while, or forgets it.
func (r *Request) send(status Status, result Result) {
	s := r.server
	r.result = &frame{status: status, args: result.Args}
	if offered := s.blobs.attach(r.result, result.Payload, s.env.Self, r.From); offered {
		r.offer = s.blobs.reserveOffer(r.result.blob)
		if r.offer == nil {
			r.result = &frame{status: Busy}
		}
	}
	s.sendResult(r.id, r.From, r.result)

	// A request that needed no ack was quick. If its result is lost, running it again is cheaper than remembering it.
	cheapToRepeat := !r.acked || r.Repeatable
	if cheapToRepeat && r.offer == nil {
		r.forget()
		return
	}
	r.expiry.Do = r.forget
	s.env.After(&r.expiry, resultMemory)
}

// forget drops the request and its result. If the caller repeats it after this, it runs again.
func (r *Request) forget() {
	s := r.server
	s.env.Stop(&r.expiry)
	s.blobs.release(r.offer)
	delete(s.served, r.key())
}
