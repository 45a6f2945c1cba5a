package agreement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A decree is one run of Paxos over the network: one ballot for the view that follows the current one.
// It goes on as soon as a majority has answered, and so waits for no particular holder.
type decree struct {
	agreement *Agreement
	// keys is the range that is voted on. A holder may promise for only the end of it, and it then shrinks to that.
	keys ring.Range
	// voters is the holders that are asked.
	voters view.Set
	// wanted is the view to propose, unless a holder has accepted another.
	wanted   *view.View
	election view.Election
	// proposed is set once the proposal has been sent. Later promises are ignored.
	proposed bool
	// open counts the calls that have not ended.
	open int
	// done is nil once it has been called.
	done func(view.Arc, error)
}

// A voteReader parses the answer of a holder that has voted for the ballot, and counts its vote.
type voteReader func(holder int, args, payload *pack.Reader)

// Decree asks the voters, which are holders in the current view of keys, to choose the wanted view as the next.
// done gets the view that was chosen, which this node has learned by then. That may be another view, which
// an earlier proposer had begun, and may cover only the end of keys. The error is rpc.NoQuorum
// if too few have been heard to vote for it, whether they refused, had promised a rival, or did not answer. The view
// may have been chosen even so. voters must include a holder, or done is never called.
func (a *Agreement) Decree(keys ring.Range, current *view.View, voters view.Set, wanted *view.View, done func(view.Arc, error)) {
	a.highestRound++
	ballot := view.Ballot{Round: a.highestRound, Proposer: a.host.Env.Rand.Uint64()}
	d := &decree{
		agreement: a,
		keys:      keys,
		voters:    voters & current.Holders,
		wanted:    wanted,
		election:  view.Election{Current: current, Ballot: ballot},
		done:      done,
	}
	d.askVoters(shared.OpPrepare, current, d.readPromise)
}

// askVoters sends each voter a prepare with the current view, or an accept with the proposed one.
func (d *decree) askVoters(op rpc.Op, v *view.View, readVote voteReader) {
	payload := Encode(v)
	for _, holder := range d.election.Current.Indexes(d.voters) {
		d.askVoter(holder, op, payload, readVote)
	}
}

// askVoter calls one holder, and advances the decree when the call ends, in whatever way.
func (d *decree) askVoter(holder int, op rpc.Op, payload rpc.Payload, readVote voteReader) {
	a := d.agreement
	current := d.election.Current
	args := a.host.Calls.Args(op)
	args.Range(d.keys)
	current.Seat(holder).Write(args)
	d.election.Ballot.Write(args)
	read := func(args, payload *pack.Reader) {
		// The holder answers with the ballot that it has promised. That is ours if it has voted for us.
		promised := view.ReadBallot(args)
		a.highestRound = max(a.highestRound, promised.Round)
		if promised == d.election.Ballot {
			readVote(holder, args, payload)
		}
	}
	d.open++
	a.host.Calls.Call(current.Nodes[holder].Addr, args, payload, shared.Reading(read, func(error) {
		d.open--
		d.advance()
	}))
}

// readPromise counts a holder's promise, and shrinks the decree's range to the part that the promise is for.
func (d *decree) readPromise(holder int, args, payload *pack.Reader) {
	promisedFrom := args.ID()
	accepted := view.ReadProposal(payload)
	if args.Err() != nil || payload.Err() != nil {
		return
	}
	sender := d.election.Current.Nodes[holder].Addr
	// A promise could bind this node to propose the view in it, so it does not count if that view may not be used.
	// And once the proposal has been sent, its range must stay as it is.
	if !d.agreement.host.MayUse(sender, accepted.View) || d.proposed {
		return
	}
	if promisedFrom.Between(d.keys.From, d.keys.To) {
		d.keys.From = promisedFrom
	}
	d.election = d.election.WithPromise(holder, accepted)
}

func (d *decree) readAcceptance(holder int, _, _ *pack.Reader) {
	d.election = d.election.WithAcceptance(holder)
}

// advance takes the next step that the votes so far allow. It proposes once a majority has promised, learns the
// view and succeeds once a majority has accepted, and fails once no further answer can come.
func (d *decree) advance() {
	if d.done == nil {
		return
	}
	election, proposal, proposes := d.election.Propose(d.wanted)
	d.election = election
	chosen := election.Chosen()
	switch {
	case proposes:
		d.proposed = true
		d.askVoters(shared.OpAccept, proposal.View, d.readAcceptance)
	case chosen != nil:
		d.agreement.Learn(d.keys, chosen)
		d.end(view.Arc{Keys: d.keys, Value: chosen}, nil)
	case d.open == 0:
		d.end(view.Arc{}, rpc.NoQuorum)
	}
}

func (d *decree) end(chosen view.Arc, err error) {
	done := d.done
	d.done = nil
	done(chosen, err)
}
