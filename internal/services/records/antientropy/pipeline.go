package antientropy

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

const (
	// maxOpenCalls bounds the steps that one pipeline has under way.
	maxOpenCalls = 32
	// All of a replica's pipelines may take max_in_flight / pipelineDivisor together.
	pipelineDivisor = 4
)

// A step is a call to the peer, and the disk's work on the answer.
type step struct {
	// size is the memory that it holds while it is under way.
	size int64
	run  func(ended func(error))
}

// A budget is the memory of the steps that are under way, in all the pipelines that share it.
type budget struct{ used, limit int64 }

// A pipeline runs several steps at once, so that the link is busy while the disk works.
// After the first error it begins no more.
//
// It may always run one step, whatever the budget. Otherwise copies from a peer that
// hangs could take all of the budget, and hold up those from the others.
type pipeline struct {
	budget *budget
	// refill is called when no step is waiting. It either begins to add more, reports true,
	// and calls ended when it has finished; or it reports false, as there are none for now.
	refill func(ended func(error)) bool
	// done is called once, when nothing is under way and nothing more will begin, with the first error.
	done func(error)

	waiting []step
	// open counts the steps that are under way. width bounds them, and shrinks when they fail with rpc.Busy.
	open, width int
	refilling   bool
	// err is the first error of a step or a refill.
	err error
}

// add queues a step, which a later advance will begin.
func (p *pipeline) add(s step) { p.waiting = append(p.waiting, s) }

// advance does whatever can be done now: it begins steps, asks for more, or ends the pipeline.
// It starts the pipeline, and runs again each time that a step or a refill ends.
func (p *pipeline) advance() {
	for p.canBeginNext() {
		next := p.waiting[0]
		p.waiting[0] = step{} // so that the queue does not keep the step's memory
		p.waiting = p.waiting[1:]
		p.begin(next)
	}
	if needsSteps := p.err == nil && len(p.waiting) == 0; needsSteps && !p.refilling {
		p.refilling = true // first, since the refill may end before it returns
		if began := p.refill(p.refilled); !began {
			p.refilling = false
		}
	}
	if idle := p.open == 0 && !p.refilling; idle && p.done != nil {
		done := p.done
		p.done = nil
		done(p.err)
	}
}

// canBeginNext reports whether a step is waiting, and there is room for it.
func (p *pipeline) canBeginNext() bool {
	if p.err != nil || len(p.waiting) == 0 {
		return false
	}
	fitsBudget := p.budget.used+p.waiting[0].size <= p.budget.limit
	hasRoom := p.open < p.width && fitsBudget
	return p.open == 0 || hasRoom
}

// noteError keeps err, unless there was an earlier one.
func (p *pipeline) noteError(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *pipeline) refilled(err error) {
	p.refilling = false
	p.noteError(err)
	p.advance()
}

// begin runs a step. If that fails with rpc.Busy, our own other calls may be what keeps the peer
// busy. So it halves the width and queues the step again, unless the width was down to one already.
func (p *pipeline) begin(s step) {
	// Several steps that began together and are all refused halve the width only once.
	widthAtStart := p.width
	p.open++
	p.budget.used += s.size
	s.run(func(err error) {
		p.open--
		p.budget.used -= s.size
		if errors.Is(err, rpc.Busy) && widthAtStart > 1 {
			p.width = min(p.width, widthAtStart/2)
			p.add(s)
		} else {
			p.noteError(err)
		}
		p.advance()
	})
}
