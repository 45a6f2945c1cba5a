package register

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// lastID is where a scan ends.
var lastID = ring.ID{}.Prev()

// A listing is all the heads that one node has from where a scan stands, up to an id.
type listing struct {
	node  wire.Addr
	heads []table.Record
	to    ring.ID
}

// ServeHeads lists from an id on, as far as the node's seat goes.
func (s *Server) ServeHeads(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	from := args.ID()
	if !r.Valid(args) || !s.serves(r, from, seat) {
		return
	}
	keys := s.ledger.ServedFrom(from)
	var w pack.Writer
	w.ID(keys.To)
	s.host.Replica.List(r, keys, nil, w.Bytes())
}

// askListing lists the heads from the poll's id on.
type askListing struct{ plainQuestion }

func (askListing) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.args(shared.OpHeads, node)
	args.ID(p.id)
	return args, rpc.Payload{}
}

// read refuses a listing that would not take a scan forward.
func (askListing) read(p *poll, node int, result rpc.Result) (reply, error) {
	args := pack.NewReader(result.Args)
	more := args.Bool()
	l := listing{node: p.view.Nodes[node].Addr, to: args.ID()}
	onwards := ring.Range{From: p.id.Prev(), To: lastID}
	var err error
	l.heads, err = antientropy.ReadList(result.Payload.Bytes, onwards, nil, p.caller.host.Now())
	goesNowhere := more && len(l.heads) == 0
	if err != nil || args.Err() != nil || goesNowhere {
		return reply{}, rpc.Malformed
	}
	if more { // the next head may have the same id as the last
		l.to = idOf(&l.heads[len(l.heads)-1]).Prev()
	}
	if l.to.Less(p.id) {
		return reply{}, rpc.Malformed
	}
	return reply{listing: l}, nil
}

// list gets a quorum's listings, which have every acknowledged write between them.
func (c *Caller) list(from ring.ID, step *call, done func([]listing, error)) {
	c.pollAt(from, askListing{}, step, func(p *poll, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		var listings []listing
		for _, i := range p.view.Indexes(p.answered) {
			listings = append(listings, p.replies[i].listing)
		}
		done(listings, nil)
	})
}
