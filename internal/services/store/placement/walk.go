package placement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// maxWalkSteps bounds the ranges that one walk deals with at once.
const maxWalkSteps = 16

// A Walk visits the leaders of some ids, each with its share of them. The user sets the functions, and calls Run.
type Walk struct {
	// Locate finds the leader of an id.
	Locate func(id ring.ID, done func(Leader, error))
	// Skip, if set, is asked about each range before its leaders are looked for. It may say that none needs a visit.
	Skip func(keys ring.Range, done func(skip bool, err error))
	// Visit is given a leader, and a part of the walk's ids that it leads. One leader may be visited for several parts.
	Visit func(leader Leader, share ring.Range, done func(error))

	env *machine.Env
	// todo is the ranges for which no step has begun, and open counts the steps under way.
	todo []ring.Range
	open int
	// err is the last error of a step.
	err  error
	done func(error)
}

// Run walks over ids, on a copy of w. It goes on after an error, and ends with the last one.
func (w Walk) Run(env *machine.Env, ids arcs.Set, done func(error)) {
	w.env = env
	w.todo = ids.Ranges()
	w.done = done
	w.proceed()
}

// proceed begins as many steps as there is room for. If none is then under way, the walk is over.
func (w *Walk) proceed() {
	for w.open < maxWalkSteps && len(w.todo) > 0 {
		keys := w.todo[0]
		w.todo = w.todo[1:]
		w.open++
		w.env.Defer(func() { w.step(keys) }) // or a step that ends at once would re-enter this loop
	}
	if w.open == 0 {
		w.done(w.err)
	}
}

// step deals with one range, and then calls stepEnded.
func (w *Walk) step(keys ring.Range) {
	if w.Skip == nil {
		w.visitMiddle(keys)
		return
	}
	w.Skip(keys, func(skip bool, err error) {
		if skip || err != nil {
			w.stepEnded(err)
		} else {
			w.visitMiddle(keys)
		}
	})
}

func (w *Walk) stepEnded(err error) {
	w.open--
	if err != nil {
		w.err = err
	}
	w.proceed()
}

// visitMiddle visits the leader of a range's middle id, and leaves what lies on either side of that leader's share
// to further steps. So the number of steps doubles, where going from one end would visit one leader at a time.
func (w *Walk) visitMiddle(keys ring.Range) {
	firstHalf := arcs.Cut(keys, 2)[0]
	w.Locate(firstHalf.To, func(leader Leader, err error) {
		if err != nil {
			w.stepEnded(err)
			return
		}
		ids := arcs.Of(keys)
		led := arcs.Of(leader.Keys)
		w.todo = append(w.todo, ids.Without(led).Ranges()...)
		w.proceed() // the new steps need not wait for this visit, and cannot end the walk while this step is open
		visit := func(share ring.Range, next func(error)) { w.Visit(leader, share, next) }
		machine.Each(ids.Intersect(led).Ranges(), visit, w.stepEnded)
	})
}
