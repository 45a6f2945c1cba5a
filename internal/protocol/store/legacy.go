package store

import (
	"cmp"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A node of the first release keeps no views. A key that it owns is left to it (delegate.go). As a holder, it
// counts as being in every view that names it, and such a view changes only by recovery.

// errLegacyOwner says that a key has no view, because its owner is of the first release.
var errLegacyOwner = errors.New("the key's owner keeps no views")

// yield makes way for a legacy owner of keys. That counts on its next nodes having
// every write, and on no other serving the keys. So the node ends its views of them,
// there and at their other nodes, and pulls from those. It reports whether it is still busy.
func (s *Store) yield(keys ring.Range) bool {
	for arc, v := range s.meta.views.Meeting(keys) {
		s.setView(arc, nil)
		s.holder.yields++
		machine.All(v.nodes, func(node wire.Addr, ended func(error)) {
			args := s.calls.Args(opYield)
			args.Range(arc)
			s.calls.Call(node, args, rpc.Payload{}, func(rpc.Result, error) {
				s.pull(node, arc, func(_ antientropy.Pulled, _ note, err error) { ended(err) })
			})
		}, func(error) { s.save(func(error) { s.holder.yields-- }) })
	}
	return s.holder.yields > 0
}

// yieldToPull is yield if r is a legacy owner's compare of its own range.
func (s *Store) yieldToPull(r *rpc.Request) bool {
	keys, legacy := antientropy.Compared(r)
	return legacy && keys.To == r.From.ID && s.yield(keys)
}

func (s *Store) serveYield(r *rpc.Request, args *pack.Reader) {
	if keys := args.Range(); r.Valid(args) {
		r.OnceVerified(func() {
			s.yield(keys)
			r.Reply(nil, rpc.Payload{})
		})
	}
}

// plainListArgs is what the first release takes for opHeads.
func (s *Store) plainListArgs(keys ring.Range) *pack.Writer {
	args := s.calls.Args(antientropy.OpList)
	args.Range(keys)
	args.Nil()
	return args
}

// listAtLegacyOwner relies on the first release's rule, that no write is acknowledged without the owner.
func (s *Store) listAtLegacyOwner(from ring.ID, done func([]listing, error)) {
	s.locate(from, func(o owner, err error) {
		ids := o.note.held.Intersect(arcs.Of(o.keys))
		if !o.legacy || !ids.Contains(from) {
			done(nil, cmp.Or(err, error(rpc.NoQuorum)))
			return
		}
		keys := ring.Range{From: from.Prev(), To: reach(ids, from)}
		s.calls.Call(o.Addr, s.plainListArgs(keys), rpc.Payload{}, func(result rpc.Result, err error) {
			l, _, invalid := s.readListing(o.Addr, keys, result)
			done([]listing{l}, cmp.Or(err, invalid))
		})
	})
}
