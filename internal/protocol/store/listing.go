package store

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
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

func onwards(from ring.ID) ring.Range { return ring.Range{From: from.Prev(), To: lastID} }

// reach returns the last id of the arc that a set has round from, which it must contain.
func reach(ids arcs.Set, from ring.ID) ring.ID {
	return ids.Intersect(arcs.Of(onwards(from))).Ranges()[0].To
}

// serveHeads lists as far as the view goes, and says whether this node is a witness of all that.
func (s *Store) serveHeads(r *rpc.Request, args *pack.Reader) {
	from, viewID := args.ID(), args.Uint()
	if !s.holdsIn(viewID, from) { // args that do not read name no view
		r.Refuse(rpc.OtherView)
		return
	}
	keys := ring.Range{From: from.Prev(), To: reach(s.meta.views.Where(func(v *view) bool { return v.is(viewID) }), from)}
	var w pack.Writer
	w.ID(keys.To)
	w.Bool(s.meta.held.Covers(arcs.Of(keys)))
	s.replica.List(r, keys, nil, w.Bytes())
}

// askListing lists the heads from the poll's id on, until a witness is among those that have.
type askListing struct{}

func (askListing) request(p *poll, _ int, _ bool) (*pack.Writer, rpc.Payload) {
	args := p.calls.Args(opHeads)
	args.ID(p.id)
	args.Uint(p.view.id)
	return args, rpc.Payload{}
}

func (askListing) read(p *poll, node int, result rpc.Result) (r reply, err error) {
	r.listing, r.witness, err = p.readListing(p.view.nodes[node], onwards(p.id), result)
	return r, err
}

func (askListing) settled(p *poll) bool { return p.witnesses != 0 }

// readListing refuses one that would not take a scan forward.
func (s *Store) readListing(node wire.Addr, asked ring.Range, result rpc.Result) (l listing, witness bool, err error) {
	args := pack.NewReader(result.Args)
	l.node = node
	more := args.Bool()
	l.to = args.ID()
	witness = args.Bool()
	l.heads, err = antientropy.ReadList(result.Payload.Bytes, asked, nil, s.now())
	if more && len(l.heads) > 0 { // the next head may have the same id as the last
		l.to = idOf(&l.heads[len(l.heads)-1]).Prev()
	}
	if cmp.Or(err, args.Err()) != nil || l.to.Less(asked.From.Next()) || more && len(l.heads) == 0 {
		return listing{}, false, rpc.Malformed
	}
	return l, witness, nil
}

func idOf(r *table.Record) ring.ID { return ring.Hash(r.Key) }

// list gets listings that have every acknowledged write between them: from a quorum with a witness in it.
func (s *Store) list(from ring.ID, c *call, done func([]listing, error)) {
	s.pollAt(from, askListing{}, c, func(p *poll, err error) {
		if err != nil || p.witnesses == 0 {
			done(nil, cmp.Or(err, error(rpc.NoQuorum)))
			return
		}
		var listings []listing
		for i, r := range p.replies {
			if p.answered.has(i) {
				listings = append(listings, r.listing)
			}
		}
		done(listings, nil)
	})
}
