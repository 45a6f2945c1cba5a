package store

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An owner is a node's answer to opLocate.
type owner struct {
	wire.Addr
	keys       ring.Range
	countsOnUs bool
	note       note
}

func (s *Store) serveLocate(r *rpc.Request, args *pack.Reader) {
	switch id := args.ID(); {
	case !r.Valid(args):
	case !s.duty.owns(id):
		s.refuseAsNotOwner(r)
	default:
		var w pack.Writer
		w.Range(s.duty.keys)
		w.Bool(r.From == s.env.Self || slices.Contains(s.duty.replicas, r.From))
		w.Bin(s.note(ring.Range{}))
		r.Reply(w.Bytes(), rpc.Payload{})
	}
}

func readOwner(addr wire.Addr, args []byte) (o owner, ok bool) {
	r := pack.NewReader(args)
	o = owner{Addr: addr, keys: r.Range(), countsOnUs: r.Bool(), note: readNote(r.Bin(), ring.Range{})}
	return o, r.Err() == nil
}

func (s *Store) locate(id ring.ID, done func(owner, error)) {
	args := s.calls.Args(opLocate)
	args.ID(id)
	s.callOwner(id, args, rpc.Payload{}, s.cfg.Timeouts.Lookup, func(addr wire.Addr, result rpc.Result, err error) {
		o, ok := readOwner(addr, result.Args)
		if err == nil && (!ok || !o.keys.Contains(id)) {
			err = rpc.Malformed
		}
		done(o, err)
	})
}

// walkers bounds the owners that one walk deals with at once.
const walkers = 16

// A walk visits the owners of all that this node has outside its own range.
type walk struct {
	*Store
	todo  []ring.Range
	open  int
	err   error
	visit func(owner, func(error))
	done  func(error)
}

// eachOwner goes on after an error, and ends with the last one.
func (s *Store) eachOwner(visit func(o owner, next func(error)), done func(error)) {
	todo := arcs.Whole()
	if s.duty.owner {
		todo = todo.Without(arcs.Of(s.duty.keys))
	}
	(&walk{Store: s, todo: todo.Ranges(), open: 1, visit: visit, done: done}).stepped(nil)
}

func (w *walk) stepped(err error) {
	w.open--
	if err != nil {
		w.err = err
	}
	for ; w.open < walkers && len(w.todo) > 0; w.open++ {
		keys := w.todo[0]
		w.todo = w.todo[1:]
		w.env.Defer(func() { w.step(keys) })
	}
	if w.open == 0 {
		w.done(w.err)
	}
}

// step starts in the middle of a held arc, so that a long one is shared out
// among the walkers, or else at the first record.
func (w *walk) step(keys ring.Range) {
	if held := w.memory.held.Intersect(arcs.Of(keys)).Ranges(); len(held) > 0 {
		w.visitOwnerOf(arcs.Cut(held[0], 2)[0].To, keys)
		return
	}
	var first []table.Record
	w.disk.Do(func(kv table.KV) (err error) {
		first, _, err = w.Table.List(kv, keys, nil, 1)
		return err
	}, func(err error) {
		if len(first) == 0 {
			w.stepped(err)
		} else {
			w.visitOwnerOf(ring.Hash(first[0].Key), keys)
		}
	})
}

func (w *walk) visitOwnerOf(id ring.ID, keys ring.Range) {
	w.locate(id, func(o owner, err error) {
		if err != nil {
			w.stepped(err)
			return
		}
		w.todo = append(w.todo, arcs.Of(keys).Without(arcs.Of(o.keys)).Ranges()...)
		w.open++
		w.stepped(nil) // lets other walkers start on the rest
		w.visit(o, w.stepped)
	})
}
