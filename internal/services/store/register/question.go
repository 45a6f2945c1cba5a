package register

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

// inlineValue is the largest value that comes with another node's head.
const inlineValue = 512

// A question is what a poll asks of each node. Nodes go by their index in the view.
type question interface {
	writes() bool
	// begin is called whenever the poll has taken a view.
	begin(p *poll)
	// request is told which of the nodes that are asked together is the nearest.
	request(p *poll, node int, nearest bool) (*pack.Writer, rpc.Payload)
	read(p *poll, node int, result rpc.Result) (reply, error)
	// settled reports whether a quorum's replies leave no need for the others'.
	settled(p *poll) bool
}

type reply struct {
	head     table.Record
	size     int
	hasValue bool
	value    rpc.Payload
	listing  listing
}

// plainQuestion has the methods of a question that only reads, and that any quorum settles.
type plainQuestion struct{}

func (plainQuestion) writes() bool       { return false }
func (plainQuestion) begin(*poll)        {}
func (plainQuestion) settled(*poll) bool { return true }

// args begins a request to a node's seat in the poll's view.
func (p *poll) args(op rpc.Op, node int) *pack.Writer {
	args := p.caller.codec.args(p.caller.host.Calls, op, p.call.record.Key)
	p.view.Seat(node).Write(args)
	return args
}

// askVersion finds a key's version, for a write.
type askVersion struct{ plainQuestion }

func (askVersion) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.args(shared.OpHead, node)
	args.Bin(p.call.record.Key)
	return args, rpc.Payload{}
}

func (askVersion) read(p *poll, _ int, result rpc.Result) (reply, error) {
	args := p.caller.codec.reading(result.Args)
	r := reply{head: table.ReadHead(args, p.caller.host.Now()), value: result.Payload}
	r.head.Key = p.call.record.Key
	r.size = int(min(args.Uint(), math.MaxInt32))
	r.hasValue = r.size == len(r.value.Bytes)
	return r, shared.Malformed(args)
}

// askRecord finds the head that a quorum agrees on. The nearest node adds a small value.
type askRecord struct{ askVersion }

func (q askRecord) request(p *poll, node int, nearest bool) (*pack.Writer, rpc.Payload) {
	args, none := q.askVersion.request(p, node, nearest)
	switch {
	case !nearest:
		args.Uint(0)
	case p.view.Nodes[node].Addr.ID == p.caller.host.Env.Self.ID:
		args.Uint(SmallValue)
	default:
		args.Uint(inlineValue)
	}
	return args, none
}

func (askRecord) settled(p *poll) bool {
	_, agreed := p.agreed()
	return agreed
}

// askToCopy writes a record.
type askToCopy struct{ plainQuestion }

func (askToCopy) writes() bool { return true }

func (askToCopy) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.args(shared.OpCopy, node)
	p.call.record.WriteHead(args, p.caller.host.Now())
	return args, p.call.value
}

// read gives the version that the node had before.
func (askToCopy) read(p *poll, _ int, result rpc.Result) (reply, error) {
	args := p.caller.codec.reading(result.Args)
	return reply{head: table.Record{Version: readVersion(args)}}, shared.Malformed(args)
}
