package cast

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxFailures is how often the call to a live child may fail before the next node takes its branch over.
	maxFailures = 8
	// maxRefusals is how many nodes may refuse the message for good before the rest of a branch is given up.
	maxRefusals = 8
)

// A branch is the part of an arc that is given to one child: from that child up to limit.
// If the child does not pass the message on, the node after it becomes the child.
type branch struct {
	arc   *arc
	limit ring.ID
	retry rpc.Retry
	// failures counts the failed calls to the present child, and refusals the children that have refused for good.
	failures, refusals int
}

// call gives a child the branch. If the child answers with a report, that is added to the arc's and ends the branch.
func (b *branch) call(child wire.Addr) {
	a := b.arc
	a.tree.callChild(child, b.limit, a.head, a.payload, a.deadline, func(result rpc.Result, err error) {
		if a.refusedParent() { // nobody waits for the arc's report any more
			return
		}
		var report Report
		if err == nil {
			report, err = decodeReport(result.Args)
		}
		if err != nil {
			b.failed(child, err)
			return
		}
		a.report.add(report)
		a.finishOne()
	})
}

// failed takes the error of a call to a child. It calls the child again if that may help.
// Otherwise it counts the child as dead or missed, and has the next node take over.
func (b *branch) failed(child wire.Addr, err error) {
	b.failures++
	report := &b.arc.report
	status := rpc.StatusOf(err, rpc.OK) // OK if the error is not the child's own word
	switch {
	case errors.Is(err, rpc.ErrGone) || status == rpc.NotMember:
		report.Dead++
	case status != rpc.OK && !rpc.Transient(err): // it has refused for good
		b.refusals++
		report.add(Report{Missed: 1, Refusal: status})
	default:
		if b.callAgain(child, err) {
			return
		}
		report.Missed++
	}
	b.arc.tree.counters.Takeovers++
	b.takeOver(child)
}

// callAgain calls a child again after a pause. It reports false instead after maxFailures, for an error that
// is not rpc.Transient, or if the time is up. Nor is a silent child called again, as rpc has long polled it in vain.
func (b *branch) callAgain(child wire.Addr, err error) bool {
	if b.failures >= maxFailures || errors.Is(err, rpc.ErrSilent) {
		return false
	}
	return b.arc.tree.rpc.Again(&b.retry, err, func() { b.call(child) })
}

// takeOver looks up the node that follows a child that has failed, and gives it the branch.
// If there is no such node in the branch, or no point in going on, it finishes the branch instead.
func (b *branch) takeOver(failed wire.Addr) {
	tree := b.arc.tree
	b.failures = 0
	tree.chord.Lookup(failed.ID.Next(), func(next chord.Answer) {
		switch {
		case next.Err != nil:
			if !tree.rpc.Again(&b.retry, next.Err, func() { b.takeOver(failed) }) {
				b.giveUp()
			}
		case !next.Found.ID.Between(failed.ID, b.limit): // the branch has no more nodes
			b.arc.finishOne()
		case tree.env.Now >= b.arc.deadline || b.refusals >= maxRefusals:
			b.giveUp()
		default:
			b.call(next.Found)
		}
	})
}

// giveUp finishes the branch, and counts all that is left of it as one miss.
func (b *branch) giveUp() {
	b.arc.report.Missed++
	b.arc.finishOne()
}
