package store

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxCensuses bounds those that a node takes at once for its polls.
const maxCensuses = 8

// A viewFinder is one attempt of a poll to find its key's view.
type viewFinder struct {
	poll   *poll
	survey *survey
	// turn is the poll's. The attempt is over once that has moved on.
	turn int
	// wary is set if only a view in force will do.
	wary bool
	// leader is the node that should make a view, if there is none.
	leader wire.Addr
	// passedOver is set once a node near the key has turned out to store nothing.
	passedOver bool
	tookCensus bool
}

// findView takes the first view that it hears of or, if wary, one that is in force.
func (p *poll) findView(wary bool) {
	f := &viewFinder{poll: p, turn: p.turn, wary: wary}
	f.survey = &survey{Store: p.Store, keys: ring.Range{From: p.id.Prev(), To: p.id}, heard: f.heard}
	if p.view != nil {
		f.survey.ask(p.view.nodes...)
	}
	p.chord.Around(p.id, wary, func(nodes []wire.Addr) {
		if len(nodes) > 0 && !f.over() {
			f.leader = nodes[0]
			f.survey.ask(nodes[:min(len(nodes), p.cfg.Store.Copies+p.ticks)]...)
		}
	})
}

func (f *viewFinder) over() bool { return f.poll.turn != f.turn }

func (f *viewFinder) views() []*view {
	if f.wary {
		return f.survey.inForce(f.poll.id)
	}
	return f.survey.reported(f.poll.id)
}

func (f *viewFinder) foundNothing() bool { return f.survey.open == 0 && len(f.views()) == 0 }

func (f *viewFinder) heard(r *report) {
	p := f.poll
	views := f.views()
	other := slices.IndexFunc(views, func(v *view) bool { return !p.view.is(v.id) })
	firstPassedOver := leavesKeysToNext(r.err) && !f.passedOver
	f.passedOver = f.passedOver || firstPassedOver
	switch {
	case f.over():
	case other >= 0:
		p.caller.views.Set(f.survey.arcOf(views[other]), views[other])
		p.use(views[other])
	// A poll that has a view first hears that view's nodes, which may know of the next.
	case firstPassedOver && p.view == nil:
		f.queueCensus()
	case f.foundNothing():
		f.wakeLeader()
		if f.passedOver {
			f.queueCensus()
		}
	}
	f.survey.stopped = f.over()
}

func (f *viewFinder) wakeLeader() {
	if !f.leader.IsZero() {
		f.poll.wakeLeader(f.leader)
	}
}

// queueCensus looks for the holders further on, unless the poll is doing so, or this attempt has.
func (f *viewFinder) queueCensus() {
	p := f.poll
	if p.stopCensus != nil || f.tookCensus {
		return
	}
	f.tookCensus = true
	var running *census
	permit := p.caller.censuses.Acquire(1, func(*machine.Permit) {
		p.env.Defer(func() { running = f.takeCensus() })
	})
	p.stopCensus = func() {
		p.stopCensus = nil
		permit.Release()
		if running != nil {
			running.cancel()
		}
	}
}

// takeCensus returns nil if it needs none, because another poll's has served while this one waited.
func (f *viewFinder) takeCensus() *census {
	p := f.poll
	known := p.caller.views.Get(p.id)
	switch {
	case f.over():
		return nil
	case p.caller.noHolderAt > p.startedAt:
		p.end(rpc.NoHolder)
		return nil
	case known != nil && !p.view.is(known.id):
		p.use(known)
		return nil
	}
	began := p.env.Now
	c := p.censusFrom(p.id, p.cfg.Store.Copies, func(t tally, err error) {
		p.stopCensus()
		switch {
		case err != nil: // the poll's next tick tries again
		case len(t.nodes) == 0:
			p.caller.noHolderAt = max(p.caller.noHolderAt, began)
			p.caller.views.Set(ring.Range{}, nil)
			p.end(rpc.NoHolder)
		default:
			f.leader = t.nodes[0].Addr
			if f.foundNothing() {
				f.wakeLeader()
			}
		}
	})
	c.met = func(node wire.Addr) { f.survey.ask(node) }
	return c
}
