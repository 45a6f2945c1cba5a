package antientropy

import (
	"cmp"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
)

const (
	// maxOpenCalls bounds the steps that one pipeline has under way.
	maxOpenCalls = 32
	// All of a replica's pipelines share one part in pipelineShare of max_in_flight.
	pipelineShare = 4
)

// A step is a call to the peer, and the disk's work on the answer.
type step struct {
	// size is the memory that it holds while it is under way.
	size int64
	run  func(ended func(error))
}

// A budget is the memory of the steps that are under way.
type budget struct{ used, limit int64 }

// A pipeline runs several steps at once, so that the link is busy while the disk works.
//
// It may always run one step, whatever the budget. Otherwise copies from a peer that
// hangs could take all of the budget, and hold up those from the others.
type pipeline struct {
	budget *budget
	// refill adds further steps, or reports false if there are none for now.
	refill func(ended func(error)) bool
	// done is called once nothing is under way, with the first error.
	done func(error)

	waiting   []step
	open      int
	width     int // the bound on open
	refilling bool
	err       error
}

func (p *pipeline) add(s step) { p.waiting = append(p.waiting, s) }

func (p *pipeline) advance() {
	for p.err == nil && len(p.waiting) > 0 && p.hasRoomFor(p.waiting[0]) {
		next := p.waiting[0]
		p.waiting[0] = step{}
		p.waiting = p.waiting[1:]
		p.begin(next)
	}
	if p.err == nil && len(p.waiting) == 0 && !p.refilling {
		p.refilling = true
		if !p.refill(p.refilled) {
			p.refilling = false
		}
	}
	if done := p.done; done != nil && p.open == 0 && !p.refilling {
		p.done = nil
		done(p.err)
	}
}

func (p *pipeline) hasRoomFor(s step) bool {
	fits := p.open < p.width && p.budget.used+s.size <= p.budget.limit
	return p.open == 0 || fits
}

func (p *pipeline) refilled(err error) {
	p.refilling = false
	p.err = cmp.Or(p.err, err)
	p.advance()
}

func (p *pipeline) begin(s step) {
	width := p.width
	p.open++
	p.budget.used += s.size
	s.run(func(err error) {
		p.open--
		p.budget.used -= s.size
		if errors.Is(err, rpc.Busy) && width > 1 {
			// Our own other calls may be what keeps the peer busy, so go on with fewer.
			p.width = min(p.width, width/2)
			p.add(s)
		} else {
			p.err = cmp.Or(p.err, err)
		}
		p.advance()
	})
}
