package gateway

import (
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxCallTime bounds how long a call that is made for a client may take.
const maxCallTime = 10 * time.Minute

// The agent makes lookups and calls on behalf of a member's clients, and passes the outcomes back.
type agent struct {
	env     *machine.Env
	chord   *chord.Node
	rpc     *rpc.Endpoint
	caster  *cast.Caster
	mayName MayName
}

// An errand is a lookup or a call that is under way for a client. It must end once, with endLookup or endCall.
type errand struct {
	client  *session
	request *rpc.Request
}

// beginErrand counts a client's request as open.
func beginErrand(client *session, r *rpc.Request) errand {
	client.open++
	return errand{client: client, request: r}
}

// endLookup gives the client the ring's answer. The successors go in
// the payload, as a long list of IPv6 addresses is too much for args.
func (e errand) endLookup(a chord.Answer) {
	e.client.open--
	var args, successors pack.Writer
	writeOutcome(&args, a.Err)
	rpc.WriteAddr(&args, a.Found)
	args.Uint(uint64(a.Hops))
	rpc.WriteAddrs(&successors, a.Successors)
	e.request.Reply(args.Bytes(), rpc.Payload{Bytes: successors.Bytes()})
}

// endCall gives the client the outcome and the result of its call.
func (e errand) endCall(result rpc.Result, err error) {
	e.client.open--
	if len(result.Args) > rpc.MaxArgs { // they might not fit in our own result
		result = rpc.Result{}
		err = rpc.Malformed
	}
	var args pack.Writer
	writeOutcome(&args, err)
	args.Bin(result.Args)
	e.request.Reply(args.Bytes(), result.Payload)
}

// serveLookup finds the owner of an id for a client.
func (a *agent) serveLookup(client *session, r *rpc.Request, args *pack.Reader) {
	id := args.ID()
	if r.Valid(args) {
		a.chord.Lookup(id, beginErrand(client, r).endLookup)
	}
}

// serveNeighbours asks a member for its predecessor and its successors, for a client.
func (a *agent) serveNeighbours(client *session, r *rpc.Request, args *pack.Reader) {
	addr := rpc.ReadAddr(args)
	if !r.Valid(args) {
		return
	}
	e := beginErrand(client, r)
	a.checkMember(addr, func(err error) {
		if err != nil {
			e.endLookup(chord.Answer{Err: chord.ErrNoAnswer}) // after rpc.ErrGone, the client would ask again
		} else {
			a.chord.Neighbours(addr, e.endLookup)
		}
	})
}

// serveCall makes a call for a client, once its payload is here. It refuses a broadcast
// that this node would not take before it fetches the payload of that.
func (a *agent) serveCall(client *session, r *rpc.Request, args *pack.Reader) {
	call := readCall(args, a.env.Now)
	if !r.Valid(args) {
		return
	}
	// Other members drop a call in the name of an address that they may not be told of. So such a one goes in ours.
	if a.mayName(a.env.Self, client.addr) {
		call.Origin = client.addr
	}
	if call.Type == wire.Broadcast {
		if refusal := a.caster.Vet(call.Args); refusal != rpc.OK {
			r.Refuse(refusal)
			return
		}
	}
	r.Whole(func(payload rpc.Payload) {
		call.Payload = payload
		a.callMember(call, beginErrand(client, r).endCall)
	})
}

// readCall reads the fields of opCall. It fails args for a call that a
// client may not ask for: one that is no call, is of this package's own type, or has too many args.
func readCall(args *pack.Reader, now time.Duration) (call rpc.Call) {
	kind := args.Uint()
	call.Type = wire.Type(kind)
	call.To = rpc.ReadAddr(args)
	call.Deadline = now + min(rpc.ReadDuration(args), maxCallTime)
	call.Args = args.Bin()
	allowedType := kind <= math.MaxUint8 && call.Type.IsCall() && call.Type != wire.Gateway
	if !allowedType || len(call.Args) > rpc.MaxArgs {
		args.Fail(rpc.Malformed)
	}
	return call
}

// callMember makes a call, if its receiver is a member. Otherwise done gets the error of checkMember.
func (a *agent) callMember(call rpc.Call, done func(rpc.Result, error)) {
	a.checkMember(call.To, func(err error) {
		if err != nil {
			done(rpc.Result{}, err)
		} else {
			a.rpc.Call(call, done)
		}
	})
}

// checkMember calls then with nil if the tables or a lookup show a member at addr. Otherwise the
// error is rpc.ErrGone, or the lookup's. So a client cannot aim this node at an address outside the ring.
func (a *agent) checkMember(addr wire.Addr, then func(error)) {
	if owner, known := a.chord.LikelyOwner(addr.ID); known && owner == addr {
		then(nil)
		return
	}
	a.chord.Lookup(addr.ID, func(answer chord.Answer) {
		switch {
		case answer.Err != nil:
			then(answer.Err)
		case answer.Found != addr:
			then(rpc.ErrGone)
		default:
			then(nil)
		}
	})
}
