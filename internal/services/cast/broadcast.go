package cast

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A broadcast is a tree of calls. Each node answers for an arc of the ring that starts at itself. It cuts
// the arc at nodes that it knows there, its children. It gives each child the branch up to the next child,
// and adds up their reports. The first child is its successor, so the branches hold every node once,
// however stale the other tables are.

// The tree does this node's part in every broadcast: as the sender, or as another node's child.
type tree struct {
	env      *machine.Env
	chord    *chord.Node
	rpc      *rpc.Endpoint
	cfg      *config.Config
	gate     *gate
	keeper   *keeper
	counters *Counters
	// heldBytes is the size of the striped copies that arcs keep on offer.
	heldBytes int64
}

func newTree(h rpc.Host, gate *gate, keeper *keeper, counters *Counters) *tree {
	return &tree{
		env:      h.Env,
		chord:    h.Chord,
		rpc:      h.RPC,
		cfg:      h.Config,
		gate:     gate,
		keeper:   keeper,
		counters: counters,
	}
}

// begin sends a member's own broadcast. Its arc is the whole ring.
func (t *tree) begin(h *head, body Body, deadline time.Duration, done func(Report, error)) {
	a := &arc{
		tree:     t,
		head:     h,
		limit:    t.env.Self.ID,
		deadline: deadline,
		open:     1, // the split itself, so that an arc with no children finishes too
		done:     func(report Report) { done(report, nil) },
	}
	a.hold(t.keeper.keep(h, body, 0, dealsStripes))
	a.split(body.payload)
	a.finishOne()
}

// serve takes a branch from this node's parent, and answers with the report of it. A repeat is passed
// on again, because it may come with a longer arc, from a node that has taken over from our first parent.
func (t *tree) serve(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	h := readHead(args)
	limit := args.ID()
	timeLeft := min(rpc.ReadDuration(args), t.gate.timeLimit(h.size))
	if args.Err() != nil {
		t.gate.reject(r, rpc.Malformed)
		return
	}
	if refusal := t.gate.admit(h, wire.Broadcast); refusal != rpc.OK {
		r.Refuse(refusal)
		return
	}
	a := &arc{
		tree:     t,
		head:     h,
		limit:    limit,
		deadline: t.env.Now + timeLeft,
		request:  r,
		open:     1, // this node's own copy
		done:     func(report Report) { r.Reply(report.encode(), rpc.Payload{}) },
	}
	switch {
	case h.striped() && r.Size() == 0: // members send a large broadcast's head alone
		a.receiveBySwarm()
	case mayCarryPayloadOf(r, h):
		a.receiveFromParent()
	default: // the payload is not the one that was signed
		t.gate.reject(r, rpc.BadSignature)
	}
}

// mayCarryPayloadOf reports whether the payload of a request may be the one that a head has signed.
// The root of a striped payload can only be checked once that is here, so then only the size counts.
func mayCarryPayloadOf(r *rpc.Request, h *head) bool {
	if r.Size() != h.size {
		return false
	}
	return h.striped() || r.Hash() == h.root
}

// callChild gives a node the arc from itself up to limit. It tells the child of a deadline
// that is two timeouts before ours, so that the child's report can reach us in time.
func (t *tree) callChild(
	child wire.Addr, limit ring.ID, h *head, payload rpc.Payload, deadline time.Duration, done func(rpc.Result, error),
) {
	margin := 2 * t.chord.RTO(child)
	timeLeft := max(deadline-t.env.Now-margin, 0)
	var args pack.Writer
	h.writeTo(&args)
	args.ID(limit)
	rpc.WriteDuration(&args, timeLeft)
	t.rpc.Call(rpc.Call{Type: wire.Broadcast, To: child, Args: args.Bytes(), Payload: payload, Deadline: deadline}, done)
}
