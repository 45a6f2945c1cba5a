package agreement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A decree is one ballot for the view that follows another, over the network.
// It goes on as soon as a majority has answered, and so waits for no particular holder.
type decree struct {
	agreement *Agreement
	// keys shrinks to the part in which each holder that has promised was in one state.
	keys     ring.Range
	voters   view.Set
	wanted   *view.View
	election view.Election
	proposed bool
	open     int
	// done is nil once it has been called.
	done func(view.Arc, error)
}

// Decree has some holders of the current view of keys choose the next. The result may be another view than
// the wanted one, which an earlier proposer had begun, and for only the end of keys. The node has learned it.
func (a *Agreement) Decree(keys ring.Range, current *view.View, voters view.Set, wanted *view.View, done func(view.Arc, error)) {
	a.round++
	ballot := view.Ballot{Round: a.round, Proposer: a.host.Env.Rand.Uint64()}
	d := &decree{
		agreement: a, keys: keys, voters: voters & current.Holders, wanted: wanted,
		election: view.Election{Current: current, Ballot: ballot}, done: done,
	}
	d.askVoters(shared.OpPrepare, current, d.readPromise)
}

// askVoters gives read the answer of each holder that has voted for the ballot.
func (d *decree) askVoters(op rpc.Op, v *view.View, read func(holder int, args, payload *pack.Reader)) {
	a := d.agreement
	current := d.election.Current
	payload := Encode(v)
	for _, i := range current.Indexes(d.voters) {
		args := a.host.Calls.Args(op)
		args.Range(d.keys)
		current.Seat(i).Write(args)
		d.election.Ballot.Write(args)
		readVote := func(args, payload *pack.Reader) {
			promised := view.ReadBallot(args)
			a.round = max(a.round, promised.Round)
			if promised == d.election.Ballot {
				read(i, args, payload)
			}
		}
		d.open++
		a.host.Calls.Call(current.Nodes[i].Addr, args, payload, shared.Reading(readVote, func(error) {
			d.open--
			d.advance()
		}))
	}
}

func (d *decree) readPromise(holder int, args, payload *pack.Reader) {
	from := args.ID()
	accepted := view.ReadProposal(payload)
	sender := d.election.Current.Nodes[holder].Addr
	readable := args.Err() == nil && payload.Err() == nil && d.agreement.host.MayUse(sender, accepted.View)
	if !readable || d.proposed {
		return
	}
	if from.Between(d.keys.From, d.keys.To) {
		d.keys.From = from
	}
	d.election = d.election.Promised(holder, accepted)
}

func (d *decree) readAcceptance(holder int, _, _ *pack.Reader) {
	d.election = d.election.Accepted(holder)
}

func (d *decree) advance() {
	if d.done == nil {
		return
	}
	election, proposal, proposes := d.election.Propose(d.wanted)
	d.election = election
	switch chosen := election.Chosen(); {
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
