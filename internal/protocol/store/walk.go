package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An owner is a leader's answer to opLocate.
type owner struct {
	wire.Addr
	keys ring.Range
	// countsOnUs is set if we are in its view or, being full, would be otherwise.
	countsOnUs bool
	note       note
}

func (s *Store) serveLocate(r *rpc.Request, args *pack.Reader) {
	id, full := args.ID(), args.Bool()
	switch keys := s.place.keys; {
	case !r.Valid(args):
	case s.place.abstains || s.down():
		r.Refuse(rpc.Abstains)
	case !s.meta.loaded:
		r.Refuse(rpc.Busy)
	case !s.place.owns(id):
		if s.chord.Predecessor() != s.place.before { // it may lead no range, and the nodes before it have changed
			s.recheck()
		}
		r.Refuse(rpc.NotOwner)
	default:
		v := s.meta.views.Get(keys.To)
		passedOver := v != nil && (len(v.nodes) < s.cfg.Store.Copies || r.From.ID.Within(keys.From, v.nodes[v.groups[0].members.len()-1].ID) || keys.Contains(r.From.ID))
		var w pack.Writer
		w.Range(keys)
		w.Bool(r.From == s.env.Self || v.has(r.From) || full && passedOver)
		w.Bin(s.note(ring.Range{From: keys.To, To: keys.To}))
		r.Reply(w.Bytes(), rpc.Payload{})
	}
}

func readOwner(addr wire.Addr, result rpc.Result, err error) (owner, error) {
	r := pack.NewReader(result.Args)
	o := owner{Addr: addr, keys: r.Range(), countsOnUs: r.Bool(), note: readNote(r.Bin(), ring.Range{})}
	if err == nil && r.Err() != nil {
		err = rpc.Malformed
	}
	return o, err
}

func (s *Store) locateArgs(id ring.ID) *pack.Writer {
	args := s.calls.Args(opLocate)
	args.ID(id)
	args.Bool(s.disk.Condition == health.Full && s.departure == nil)
	return args
}

// askOwner asks a node about its own range.
func (s *Store) askOwner(node wire.Addr, done func(owner, error)) {
	s.calls.Call(node, s.locateArgs(node.ID), rpc.Payload{}, func(result rpc.Result, err error) { done(readOwner(node, result, err)) })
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
	if s.place.owner && !s.place.abstains {
		todo = todo.Without(arcs.Of(s.place.keys))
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

// step starts in the middle of an arc that is held or has a view, so that a long one is shared out
// among the walkers, or else at the first record.
func (w *walk) step(keys ring.Range) {
	claimed := w.meta.held.Union(w.meta.views.Where(func(*view) bool { return true }))
	if held := claimed.Intersect(arcs.Of(keys)).Ranges(); len(held) > 0 {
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
