package view

// An Election is the proposer's side of Paxos: one ballot for the view that follows Current.
// Its methods return the next state. They name a holder by its index in Current.Nodes.
type Election struct {
	Current *View
	Ballot  Ballot

	// promised and accepted are the holders that have voted for the ballot in phase 1 and in phase 2.
	promised, accepted Set
	// earlier is the proposal with the highest ballot that any promise has reported. Propose must repeat its view.
	earlier Proposal
	// proposed is set once, when a majority has promised.
	proposed *View
}

// WithPromise records a holder's promise, with the proposal that it had accepted before, if any.
func (e Election) WithPromise(holder int, accepted Proposal) Election {
	e.promised |= Only(holder)
	if accepted.Ballot.Before(e.earlier.Ballot) {
		return e
	}
	e.earlier = accepted
	return e
}

// Propose returns what to ask the holders to accept. It reports false until a majority
// has promised, and after it has once reported true: a ballot has only one proposal.
func (e Election) Propose(wanted *View) (next Election, proposal Proposal, ok bool) {
	if !e.promised.IsMajorityOf(e.Current.Holders) {
		return e, Proposal{}, false
	}
	if e.proposed != nil {
		return e, Proposal{}, false
	}
	e.proposed = wanted
	// A view that some holder has accepted may have been chosen, so it must be chosen again.
	if e.earlier.View != nil {
		e.proposed = e.earlier.View
	}
	return e, Proposal{Ballot: e.Ballot, View: e.proposed}, true
}

// WithAcceptance records that a holder has accepted the proposal.
func (e Election) WithAcceptance(holder int) Election {
	e.accepted |= Only(holder)
	return e
}

// Chosen returns the next view once a majority has accepted it, and nil until then.
func (e Election) Chosen() *View {
	if !e.accepted.IsMajorityOf(e.Current.Holders) {
		return nil
	}
	return e.proposed
}
