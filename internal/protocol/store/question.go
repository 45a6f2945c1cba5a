package store

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// inlineValue is the largest value that comes with another node's head.
const inlineValue = 512

// A question is what a poll asks of each node. Nodes go by their index in the view.
type question interface {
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
	// witness is set by a node that has had a whole copy of what it was asked about.
	witness bool
}

// askVersion finds a key's version, for a write.
type askVersion struct{}

func (askVersion) request(p *poll, _ int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.writing(p.record.Key)
	args.Uint(uint64(OpHead))
	args.Bin(p.record.Key)
	args.Uint(p.view.id)
	return args, rpc.Payload{}
}

func (askVersion) read(p *poll, _ int, result rpc.Result) (reply, error) {
	args := p.reading(result.Args)
	r := reply{head: table.ReadHead(args, p.now()), value: result.Payload}
	r.head.Key = p.record.Key
	r.size = int(min(args.Uint(), math.MaxInt32))
	r.witness = args.Bool()
	r.hasValue = r.size == len(r.value.Bytes)
	return r, malformed(args)
}

func (askVersion) settled(*poll) bool { return true }

// askRecord finds the head that a quorum agrees on. The nearest node adds a small value.
type askRecord struct{ askVersion }

func (q askRecord) request(p *poll, node int, nearest bool) (*pack.Writer, rpc.Payload) {
	args, none := q.askVersion.request(p, node, nearest)
	switch {
	case !nearest:
		args.Uint(0)
	case p.view.nodes[node].ID == p.env.Self.ID:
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

// askToCopy writes a record. Each node answers with the version that it then has.
type askToCopy struct{}

func (askToCopy) request(p *poll, _ int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.writing(p.record.Key)
	args.Uint(uint64(opCopy))
	p.record.WriteHead(args, p.now())
	args.Uint(p.view.id)
	return args, p.value
}

func (askToCopy) read(p *poll, _ int, result rpc.Result) (reply, error) {
	args := p.reading(result.Args)
	return reply{head: table.Record{Version: readVersion(args)}}, malformed(args)
}

func (askToCopy) settled(*poll) bool { return true }

func malformed(args *pack.Reader) error {
	if args.Err() != nil {
		return rpc.Malformed
	}
	return nil
}
