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

// highestID is the ring's highest id, where a scan ends.
var highestID = ring.ID{}.Prev()

// A listing is one node's heads, which are its records without their values, from the id at which a scan stands.
type listing struct {
	node  wire.Addr
	heads []table.Record
	// to is the id up to which the node has listed all that it has. A few heads may lie beyond it.
	to ring.ID
}

// ServeHeads answers with a page of heads from an id on. It lists only as far as the
// node serves the ids in the same seat, and adds to its answer how far that is.
func (s *Server) ServeHeads(r *rpc.Request, args *pack.Reader) {
	seat := view.ReadSeat(args)
	from := args.ID()
	if !r.Valid(args) || !s.admit(r, from, seat) {
		return
	}
	keys := s.ledger.ServedFrom(from)
	var servedTo pack.Writer
	servedTo.ID(keys.To)
	s.host.Replica.List(r, keys, nil, servedTo.Bytes())
}

// askListing is the question that asks each node for its heads from the poll's id on.
type askListing struct{ plainQuestion }

func (askListing) request(p *poll, node int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.seatArgs(shared.OpHeads, node)
	args.ID(p.id)
	return args, rpc.Payload{}
}

// readReply reads a node's listing. It refuses one that would not take a scan forward.
func (askListing) readReply(p *poll, node int, result rpc.Result) (reply, error) {
	args := pack.NewReader(result.Args)
	more := args.Bool()
	servedTo := args.ID()
	onwards := ring.Range{From: p.id.Prev(), To: highestID} // a range leaves out its From
	heads, err := antientropy.ReadList(result.Payload.Bytes, onwards, nil, p.caller.host.Now())
	goesNowhere := more && len(heads) == 0
	if err != nil || args.Err() != nil || goesNowhere {
		return reply{}, rpc.Malformed
	}
	completeTo := servedTo
	if more {
		// The next page may begin with another key of the last head's id, so that id is not complete.
		completeTo = idOf(&heads[len(heads)-1]).Prev()
	}
	if noIDIsComplete := completeTo.Less(p.id); noIDIsComplete {
		return reply{}, rpc.Malformed
	}
	return reply{listing: listing{node: p.view.Nodes[node].Addr, heads: heads, to: completeTo}}, nil
}

// list gets a quorum's listings, which have every acknowledged write between them.
func (c *Caller) list(from ring.ID, s *step, done func([]listing, error)) {
	c.pollAt(from, askListing{}, s, func(p *poll, err error) {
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
