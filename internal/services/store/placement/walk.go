package placement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// walkers bounds the leaders that one walk deals with at once.
const walkers = 16

// A Walk visits the leaders of some ids, each with its share of them.
type Walk struct {
	// Locate finds a leader.
	Locate func(id ring.ID, done func(Leader, error))
	// Skip, if set, is asked before each range is gone into, and may say that it needs no visit.
	Skip  func(keys ring.Range, done func(skip bool, err error))
	Visit func(leader Leader, share ring.Range, done func(error))

	env  *machine.Env
	todo []ring.Range
	open int
	err  error
	done func(error)
}

// Run goes on after an error, and ends with the last one.
func (w Walk) Run(env *machine.Env, ids arcs.Set, done func(error)) {
	w.env = env
	w.todo = ids.Ranges()
	w.done = done
	w.proceed()
}

func (w *Walk) proceed() {
	for w.open < walkers && len(w.todo) > 0 {
		keys := w.todo[0]
		w.todo = w.todo[1:]
		w.open++
		w.env.Defer(func() { w.step(keys) })
	}
	if w.open == 0 {
		w.done(w.err)
	}
}

func (w *Walk) stepped(err error) {
	w.open--
	if err != nil {
		w.err = err
	}
	w.proceed()
}

func (w *Walk) step(keys ring.Range) {
	if w.Skip == nil {
		w.visitMiddle(keys)
		return
	}
	w.Skip(keys, func(skip bool, err error) {
		if skip || err != nil {
			w.stepped(err)
		} else {
			w.visitMiddle(keys)
		}
	})
}

// visitMiddle leaves both ends of a long range to other walkers, so that they soon all have work.
func (w *Walk) visitMiddle(keys ring.Range) {
	middle := arcs.Cut(keys, 2)[0].To
	w.Locate(middle, func(leader Leader, err error) {
		if err != nil {
			w.stepped(err)
			return
		}
		ids := arcs.Of(keys)
		led := arcs.Of(leader.Keys)
		w.todo = append(w.todo, ids.Without(led).Ranges()...)
		w.proceed()
		visit := func(share ring.Range, next func(error)) { w.Visit(leader, share, next) }
		machine.Each(ids.Intersect(led).Ranges(), visit, w.stepped)
	})
}
