package cube

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// patienceRTOs is for how many of a member's retransmission timeouts a ballot waits for it, before it asks all the rest.
const patienceRTOs = 2

// never, as the number of members that must give an answer, says that no number of them makes it count.
const never = 0

// A question is what a ballot asks, and of whom.
type question struct {
	// voters are distinct members, and at least one.
	voters  []wire.Addr
	args    *pack.Writer
	payload rpc.Payload
	// askFirst is how many to ask at the start: the fewest that could settle it, or all if all must hear it.
	askFirst int
	// interpret turns a member's result into an answer, and says how many members must give that answer.
	interpret func(rpc.Result) (answer string, needed int)
}

// A ballot puts a question to members, in random order, until enough give one answer. It asks
// more of them as they differ, fail or keep it waiting. It calls each itself, so none can speak for another.
type ballot struct {
	question
	cube *Cube
	// done is nil once the ballot has ended.
	done func(outcome)

	// asked counts the voters that have been called, which are the first, and open those yet to answer.
	asked, open int
	replies     []reply
	errs        []error
	// impatience asks all the remaining voters when it fires.
	impatience machine.Timer
}

// A reply is one member's result, and what the question's interpret made of it.
type reply struct {
	from   wire.Addr
	result rpc.Result
	answer string
	needed int
}

// An outcome is how a ballot ended.
type outcome struct {
	// answer is the one that won, and agreed the replies that gave it. With an error, both are empty.
	answer string
	agreed []reply
	// others is the rest of the replies: all of them, if no answer has won.
	others []reply
	// abstained counts, with an error, the members that said rpc.Busy. One that has yet to
	// sync says that, but so does one that is overloaded. confirmAndStore reads it.
	abstained int
	err       error
}

// runBallot puts a question to its voters, and calls done once.
func (c *Cube) runBallot(q question, done func(outcome)) {
	voters := slices.Clone(q.voters)
	c.env.Rand.Shuffle(len(voters), func(i, j int) { voters[i], voters[j] = voters[j], voters[i] })
	q.voters = voters

	b := &ballot{question: q, cube: c, done: done}
	b.impatience.Do = func() { b.askMore(len(voters)) }
	b.askMore(q.askFirst)
}

// askMore calls up to count of the voters that have not been asked. A count below 1 asks nobody.
// Each call arms the impatience timer, or brings it forward, to that voter's patienceRTOs.
func (b *ballot) askMore(count int) {
	c := b.cube
	for ; count > 0 && b.asked < len(b.voters); count-- {
		voter := b.voters[b.asked]
		b.asked++
		b.open++
		c.env.FireWithin(&b.impatience, patienceRTOs*c.chord.RTO(voter))
		c.calls.Call(voter, b.args, b.payload, func(result rpc.Result, err error) { b.hear(voter, result, err) })
	}
}

// hear takes one voter's result or failure, and then ends the ballot or asks more voters.
func (b *ballot) hear(voter wire.Addr, result rpc.Result, err error) {
	if errors.Is(err, rpc.ErrGone) {
		b.cube.refreshSoon() // its cluster has changed
	}
	b.open--
	if b.done == nil {
		return
	}
	if err != nil {
		b.errs = append(b.errs, err)
	} else {
		answer, needed := b.interpret(result)
		b.replies = append(b.replies, reply{from: voter, result: result, answer: answer, needed: needed})
	}

	winner, lacking := b.tally()
	if lacking == 0 {
		b.end(winner)
		return
	}
	b.askMore(lacking - b.open) // the open calls may bring the rest
	if nobodyLeft := b.open == 0; nobodyLeft {
		b.end(outcome{others: b.replies, abstained: b.abstentions(), err: b.failure()})
	}
}

// tally returns the outcome, and 0, if some answer has as many replies as it needs.
// Otherwise it returns the fewest further replies that could give one that many.
func (b *ballot) tally() (winner outcome, lacking int) {
	lacking = max(b.askFirst, 1) // as for an answer that nobody has given yet
	for _, r := range b.replies {
		if r.needed == never {
			continue
		}
		candidate := b.outcomeFor(r.answer)
		if len(candidate.agreed) >= r.needed {
			return candidate, 0
		}
		lacking = min(lacking, r.needed-len(candidate.agreed))
	}
	return outcome{}, lacking
}

// outcomeFor sorts the replies into those that gave an answer, and the others.
func (b *ballot) outcomeFor(answer string) outcome {
	o := outcome{answer: answer}
	for _, r := range b.replies {
		if r.answer == answer {
			o.agreed = append(o.agreed, r)
		} else {
			o.others = append(o.others, r)
		}
	}
	return o
}

func (b *ballot) abstentions() (count int) {
	for _, err := range b.errs {
		if errors.Is(err, rpc.Busy) {
			count++
		}
	}
	return count
}

// failure returns the error of a ballot that no answer has won. It believes a lasting cause
// only if more members give it than can be lying. Otherwise it says just that there was no quorum.
func (b *ballot) failure() error {
	givenBy := map[rpc.Status]int{}
	for _, err := range b.errs {
		status := rpc.StatusOf(err, rpc.NoQuorum)
		if status == rpc.Unsupported { // the member has the cube turned off, which is another setting too
			status = rpc.Mismatch
		}
		givenBy[status]++
		if givenBy[status] > b.cube.f && !rpc.Transient(status) {
			return status
		}
		if errors.Is(err, chord.ErrBusy) { // this node has too many calls open, which needs nobody's word
			return err
		}
	}
	return rpc.NoQuorum
}

// end calls done. Any result that arrives later is ignored.
func (b *ballot) end(o outcome) {
	done := b.done
	b.done = nil
	b.cube.env.Stop(&b.impatience)
	done(o)
}
