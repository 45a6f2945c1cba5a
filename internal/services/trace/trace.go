// Package trace asks a node where it would send a lookup, without sending one. A forward may not change
// a request, so a path cannot be collected on the way. Instead, call [Tracer.Ask] for each node in turn.
package trace

import (
	"errors"
	"math"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a node's answer gives no next hop. ErrUnusable is also for a text that is no address.
var (
	ErrNoRoute  = errors.New("the node has no route")
	ErrUnusable = errors.New("the node names no address that this one may use")
)

// maxRetransmit is the most hops that a question may say its lookup has taken.
const maxRetransmit = math.MaxUint8

// A Tracer makes and serves the trace calls of one node.
type Tracer struct {
	chord *chord.Node
	rpc   *rpc.Endpoint
	// mayName reports whether this node may use an address that another has told it of.
	mayName func(sender, named wire.Addr) bool
}

// New returns a tracer that serves other nodes' questions. In the answers
// to its own, it accepts only the addresses that mayName allows.
func New(h rpc.Host, mayName func(sender, named wire.Addr) bool) *Tracer {
	t := &Tracer{chord: h.Chord, rpc: h.RPC, mayName: mayName}
	h.RPC.Serve(wire.Trace, t.serve)
	return t
}

// A Question is a lookup of this node's, as it would reach the node At.
type Question struct {
	At wire.Addr
	// ID is what is looked up, and Sender is the node that would have passed the lookup to At.
	ID, Sender ring.ID
	// Retransmit is how often the lookup would have been forwarded by then.
	Retransmit int
}

// Ask calls done with the next hop, which is q.At itself if that is
// the owner. The error is that of the call, ErrNoRoute or ErrUnusable.
func (t *Tracer) Ask(q Question, deadline time.Duration, done func(next wire.Addr, err error)) {
	var args pack.Writer
	args.ID(q.ID)
	args.ID(q.Sender)
	args.Uint(uint64(q.Retransmit))
	call := rpc.Call{Type: wire.Trace, To: q.At, Args: args.Bytes(), Deadline: deadline}
	t.rpc.Call(call, func(result rpc.Result, err error) {
		if err != nil {
			done(wire.Addr{}, err)
			return
		}
		done(t.readHop(q.At, result.Args))
	})
}

// readHop returns the next hop that a node has named in its result, if this node may use that address.
func (t *Tracer) readHop(from wire.Addr, args []byte) (wire.Addr, error) {
	r := pack.NewReader(args)
	if r.Nil() {
		return wire.Addr{}, ErrNoRoute
	}
	endpoint, err := netip.ParseAddrPort(string(r.Bin()))
	if err != nil {
		return wire.Addr{}, ErrUnusable
	}
	next := wire.NewAddr(endpoint)
	if !t.mayName(from, next) {
		return wire.Addr{}, ErrUnusable
	}
	return next, nil
}

// serve answers a Question with the node to which this one would send the lookup, or with nil if it has no route.
func (t *Tracer) serve(request *rpc.Request) {
	args := pack.NewReader(request.Args)
	id := args.ID()
	sender := args.ID()
	retransmit := args.Uint()
	if args.Err() != nil || retransmit > maxRetransmit {
		request.Refuse(rpc.Malformed)
		return
	}
	if t.chord.State() == chord.Joining {
		request.Refuse(rpc.NotMember)
		return
	}

	// A client's question comes from the member that serves it, with the client as
	// its Origin. That member would also begin the client's lookup, so the initiator is From.
	initiator := request.From.ID
	next := t.chord.WouldSend(id, initiator, sender, int(retransmit))
	var result pack.Writer
	if next.IsZero() {
		result.Nil()
	} else {
		result.Bin([]byte(next.String()))
	}
	request.Reply(result.Bytes(), rpc.Payload{})
}
