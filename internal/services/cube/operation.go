package cube

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// growthWaitPeriods is for how many periods of timeouts.update an operation tries again, if a cluster on
// its way is too small. That may be old news, which a refresh of the rosters will correct.
const growthWaitPeriods = 3

// A Result is the outcome of a read or a write.
type Result struct {
	// Found is set if a read has a Value, which may be empty.
	Found bool
	Value []byte
	// Steps is how many clusters the last attempt reached, besides the node's own. That is at most the dimension.
	Steps int
	// Agreed is how many members gave the answer, or took the write.
	Agreed int
	// Dissenters answered otherwise than the quorum, at any step.
	Dissenters []wire.Addr
}

// An operation is what a read and a write share: finding the key's core, trying again, and making the Result.
type operation struct {
	cube *Cube
	key  []byte
	// atCore does the read or the write at the key's core, and then calls endAttempt.
	atCore func(core []wire.Addr)
	done   func(Result, error)

	result Result
	retry  rpc.Retry
	// awaitGrowthUntil is the time up to which ErrTooSmall leads to another attempt.
	awaitGrowthUntil time.Duration
}

// newOperation returns an operation that may try again for timeouts.lookup, plus the time to send
// a value to each member of a core. The caller sets atCore, and then calls attempt.
func (c *Cube) newOperation(key []byte, valueSize int, done func(Result, error)) *operation {
	limit := c.cfg.Timeouts.Lookup + time.Duration(c.SMax)*rpc.TransferTime(valueSize)
	return &operation{
		cube:             c,
		key:              key,
		done:             done,
		retry:            rpc.Retry{Deadline: c.env.Now + limit},
		awaitGrowthUntil: c.env.Now + growthWaitPeriods*c.cfg.Timeouts.Update,
	}
}

// attempt sets out for the key's cluster. The first step needs no call: the rosters have the next cluster's core.
func (op *operation) attempt() {
	c := op.cube
	if c.chord.State() == chord.Joining || c.chord.NeverServed() { // the second is a client that has never had a home
		op.done(op.result, chord.ErrNotMember)
		return
	}
	op.result.Steps = 0
	next := c.label.towards(c.clusterOf(op.key)) // our own cluster, if the key is here
	known := c.rosters[next]
	if len(known.members) < c.SMin {
		// The roster may be stale, and this operation is waiting, so refresh it early.
		c.refreshTask.Trigger(c.cfg.Timeouts.Update / 2)
	}
	op.arrive(next, c.coreOf(known.members), known.err)
}

// arrive takes the operation to a cluster, given its core or the error of finding that. If it is the key's cluster,
// the operation does its work there. If not, this node asks the core for the next cluster's.
func (op *operation) arrive(at Label, core []wire.Addr, err error) {
	c := op.cube
	if at != c.label {
		op.result.Steps++
	}
	next := at.towards(c.clusterOf(op.key))
	switch {
	case err != nil:
		op.endAttempt(err)
	case len(core) < c.SMin:
		op.endAttempt(c.tooSmall(at, len(core)))
	case next == at:
		op.atCore(core)
	default:
		c.askForCore(core, next, func(nextCore []wire.Addr, o outcome) {
			op.noteBallot(o)
			op.arrive(next, nextCore, o.err)
		})
	}
}

// noteBallot puts in the result how many members agreed in a ballot, and which did not. It also
// counts the latter in Counters.Dissents. It ignores a ballot that failed, as that shows neither.
func (op *operation) noteBallot(o outcome) {
	if o.err != nil {
		return
	}
	op.result.Agreed = len(o.agreed)
	for _, dissent := range o.others {
		op.cube.Counters.Dissents++
		if !slices.Contains(op.result.Dissenters, dissent.from) {
			op.result.Dissenters = append(op.result.Dissenters, dissent.from)
		}
	}
}

// endAttempt plans another attempt if the error may pass and there is time, and otherwise calls done.
func (op *operation) endAttempt(err error) {
	if err == nil {
		op.done(op.result, nil)
		return
	}
	retryAs := err
	if errors.Is(err, ErrTooSmall) && op.cube.env.Now < op.awaitGrowthUntil {
		retryAs = rpc.Busy // an error that Again takes to be passing
	}
	if willRetry := op.cube.rpc.Again(&op.retry, retryAs, op.attempt); !willRetry {
		op.done(op.result, err)
	}
}
