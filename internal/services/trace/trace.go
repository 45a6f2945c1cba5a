// Package trace asks a node where it would send a lookup, without sending one.
// A forward may not change a request, so a path cannot be collected on the way.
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

// Why a node that answered has named no next hop.
var (
	ErrNoRoute = errors.New("the node has no route")
	ErrUnfit   = errors.New("the node names no address that this one may use")
)

// A Tracer makes and serves the calls of one node.
type Tracer struct {
	chord   *chord.Node
	rpc     *rpc.Endpoint
	mayName func(sender, named wire.Addr) bool
}

// New serves the call. The tracer heeds only the addresses that mayName allows.
func New(h rpc.Host, mayName func(sender, named wire.Addr) bool) *Tracer {
	t := &Tracer{chord: h.Chord, rpc: h.RPC, mayName: mayName}
	h.RPC.Serve(wire.Trace, t.serve)
	return t
}

// A Question is a lookup of this node's, as it would reach the node At.
type Question struct {
	At         wire.Addr
	ID, Sender ring.ID
	Retransmit int
}

// Ask calls done with the next hop, which is q.At itself if that is the owner.
func (t *Tracer) Ask(q Question, deadline time.Duration, done func(next wire.Addr, err error)) {
	var w pack.Writer
	w.ID(q.ID)
	w.ID(q.Sender)
	w.Uint(uint64(q.Retransmit))
	t.rpc.Call(rpc.Call{Type: wire.Trace, To: q.At, Args: w.Bytes(), Deadline: deadline}, func(result rpc.Result, err error) {
		if err != nil {
			done(wire.Addr{}, err)
			return
		}
		done(t.readHop(q.At, result.Args))
	})
}

func (t *Tracer) readHop(from wire.Addr, args []byte) (wire.Addr, error) {
	r := pack.NewReader(args)
	if r.Nil() {
		return wire.Addr{}, ErrNoRoute
	}
	endpoint, err := netip.ParseAddrPort(string(r.Bin()))
	next := wire.NewAddr(endpoint)
	if err != nil || !t.mayName(from, next) {
		return wire.Addr{}, ErrUnfit
	}
	return next, nil
}

func (t *Tracer) serve(request *rpc.Request) {
	r := pack.NewReader(request.Args)
	id, sender, retransmit := r.ID(), r.ID(), r.Uint()
	switch {
	case r.Err() != nil || retransmit > math.MaxUint8:
		request.Refuse(rpc.Malformed)
	case t.chord.State() == chord.Joining:
		request.Refuse(rpc.NotMember)
	default:
		var w pack.Writer
		// A client's lookup has its home for an initiator.
		if next := t.chord.WouldSend(id, request.From.ID, sender, int(retransmit)); next.IsZero() {
			w.Nil()
		} else {
			w.Bin([]byte(next.String()))
		}
		request.Reply(w.Bytes(), rpc.Payload{})
	}
}
