package cube

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A ballot puts one question to distinct members until enough agree. It asks as
// few as could settle it, and more as they differ, fail or keep it waiting.
// Each answer is the result of a call of its own, so it is the member's own.
type ballot struct {
	voters  []wire.Addr
	args    *pack.Writer
	payload rpc.Payload
	// first is how many to ask at once.
	first int
	// read turns a result into an answer, and says how many must give it. An
	// answer that needs none settles nothing.
	read func(rpc.Result) (answer string, need int)

	cube        *Cube
	votes       []vote
	asked, open int
	errs        []error
	widen       machine.Timer
	done        func(outcome)
}

type vote struct {
	from   wire.Addr
	answer string
	need   int
	result rpc.Result
}

// An outcome is an answer with those who gave it, or else an error.
type outcome struct {
	answer string
	agreed []vote
	others []vote
	// abstained counts, with an error, the members that said they cannot tell.
	abstained int
	err       error
}

// runBallot runs b, which has at least one voter, and calls done once.
func (c *Cube) runBallot(b *ballot, done func(outcome)) {
	b.cube, b.done, b.voters = c, done, slices.Clone(b.voters)
	c.env.Rand.Shuffle(len(b.voters), func(i, j int) { b.voters[i], b.voters[j] = b.voters[j], b.voters[i] })
	b.widen.Do = func() { b.ask(len(b.voters)) }
	b.ask(b.first)
}

func (b *ballot) ask(count int) {
	c := b.cube
	for _, voter := range b.voters[b.asked:min(b.asked+max(count, 0), len(b.voters))] {
		b.asked++
		b.open++
		c.env.Within(&b.widen, 2*c.chord.RTO(voter))
		c.calls.Call(voter, b.args, b.payload, func(result rpc.Result, err error) { b.count(voter, result, err) })
	}
}

func (b *ballot) count(voter wire.Addr, result rpc.Result, err error) {
	if errors.Is(err, rpc.ErrGone) {
		b.cube.refreshing.Trigger(b.cube.cfg.Timeouts.Update)
	}
	b.open--
	if b.done == nil {
		return
	}
	if err != nil {
		b.errs = append(b.errs, err)
	} else {
		v := vote{from: voter, result: result}
		v.answer, v.need = b.read(result)
		b.votes = append(b.votes, v)
	}
	short := max(b.first, 1) // of the answer nearest to its need
	for _, v := range b.votes {
		o := b.split(v.answer)
		switch missing := v.need - len(o.agreed); {
		case v.need == 0:
		case missing <= 0:
			b.end(o)
			return
		default:
			short = min(short, missing)
		}
	}
	b.ask(short - b.open)
	if b.open == 0 {
		busy := slices.DeleteFunc(slices.Clone(b.errs), func(err error) bool { return !errors.Is(err, rpc.Busy) })
		b.end(outcome{others: b.votes, abstained: len(busy), err: b.failure()})
	}
}

func (b *ballot) split(answer string) outcome {
	o := outcome{answer: answer}
	for _, v := range b.votes {
		if v.answer == answer {
			o.agreed = append(o.agreed, v)
		} else {
			o.others = append(o.others, v)
		}
	}
	return o
}

// failure names a cause only if more members give it than can be lying.
func (b *ballot) failure() error {
	counts := map[rpc.Status]int{}
	for _, err := range b.errs {
		status := rpc.StatusOf(err, rpc.NoQuorum)
		if status == rpc.Unsupported { // it has the cube turned off
			status = rpc.Mismatch
		}
		counts[status]++
		if counts[status] > b.cube.f && !rpc.Transient(status) {
			return status
		}
		if errors.Is(err, chord.ErrBusy) { // our own
			return err
		}
	}
	return rpc.NoQuorum
}

func (b *ballot) end(o outcome) {
	done := b.done
	b.done = nil
	b.cube.env.Stop(&b.widen)
	done(o)
}
