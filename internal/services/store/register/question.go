package register

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

// inlineValue is the largest value that a read has another node send with its head. It fits in the same datagram.
const inlineValue = 512

// A question is what a poll asks of each node. Nodes go by their index in the view.
type question interface {
	// writes reports whether the question stores something, and so must go to every node.
	writes() bool
	// begin is called whenever the poll has taken a view, before it asks anybody.
	begin(p *poll)
	// request returns the args and the payload for one node. nearest is set
	// for the nearest of the nodes that are asked together.
	request(p *poll, node int, nearest bool) (*pack.Writer, rpc.Payload)
	// readReply decodes one node's result. An error counts as that node's refusal.
	readReply(p *poll, node int, result rpc.Result) (reply, error)
	// settled reports whether a quorum's replies leave no need for the others'.
	settled(p *poll) bool
}

// A reply is one node's answer. Each question fills in only what it asks for.
type reply struct {
	// head is the node's record of the key, without the value. After askToCopy, it has just
	// the version that the node had before.
	head table.Record
	// valueSize is the length of that head's value. hasValue is set if the value itself came too.
	valueSize int
	hasValue  bool
	value     rpc.Payload
	// listing is the answer to askListing.
	listing listing
}

// plainQuestion has the default methods, for other questions to embed. They are those of a question
// that only reads, and that any quorum settles.
type plainQuestion struct{}

func (plainQuestion) writes() bool       { return false }
func (plainQuestion) begin(*poll)        {}
func (plainQuestion) settled(*poll) bool { return true }

// seatArgs begins the args of a request to a node's seat in the poll's view.
func (p *poll) seatArgs(op rpc.Op, node int) *pack.Writer {
	args := p.caller.codec.args(p.caller.host.Calls, op, p.step.record.Key)
	p.view.Seat(node).Write(args)
	return args
}

// askVersion is the first question of a write. It asks for the key's head, and no value.
type askVersion struct{ plainQuestion }

func (askVersion) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.seatArgs(shared.OpHead, node)
	args.Bin(p.step.record.Key)
	return args, rpc.Payload{}
}

// readReply reads what ServeHead sent.
func (askVersion) readReply(p *poll, _ int, result rpc.Result) (reply, error) {
	args := p.caller.codec.reading(result.Args)
	r := reply{head: table.ReadHead(args, p.caller.host.Now()), value: result.Payload}
	r.head.Key = p.step.record.Key // the node's word for the key does not count
	r.valueSize = readSize(args)
	r.hasValue = r.valueSize == len(r.value.Bytes)
	return r, shared.Malformed(args)
}

// readSize reads a number of bytes. It cuts an absurd one down to what fits in an int on any machine.
func readSize(r *pack.Reader) int { return int(min(r.Uint(), math.MaxInt32)) }

// askRecord is the question of a read. It asks for the key's head, and is settled once a quorum agrees on one.
type askRecord struct{ askVersion }

// request adds to askVersion's the size of the largest value that the node is to send with its head.
// Only the nearest node sends one, which saves the read a fetch if the value is small.
func (q askRecord) request(p *poll, node int, nearest bool) (*pack.Writer, rpc.Payload) {
	args, noPayload := q.askVersion.request(p, node, nearest)
	isSelf := p.view.Nodes[node].Addr.ID == p.caller.host.Env.Self.ID
	switch {
	case !nearest:
		args.Uint(0)
	case isSelf: // the answer needs no datagram
		args.Uint(SmallValue)
	default:
		args.Uint(inlineValue)
	}
	return args, noPayload
}

func (askRecord) settled(p *poll) bool {
	_, agreed := p.agreedHead()
	return agreed
}

// askToCopy is the question that has each node store the step's record.
type askToCopy struct{ plainQuestion }

func (askToCopy) writes() bool { return true }

func (askToCopy) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.seatArgs(shared.OpCopy, node)
	p.step.record.WriteHead(args, p.caller.host.Now())
	return args, p.step.value
}

// readReply reads the version that the node had before the write.
func (askToCopy) readReply(p *poll, _ int, result rpc.Result) (reply, error) {
	args := p.caller.codec.reading(result.Args)
	return reply{head: table.Record{Version: readVersion(args)}}, shared.Malformed(args)
}
