package view

// An Acceptor is the voter's side of Paxos: one node's view of one id, and its votes for the next view.
// Its methods return the next state, which the node must have synced before it answers.
type Acceptor struct {
	// View is the latest that the node knows to have been chosen.
	View *View
	// Promised is the highest ballot that the node has answered for the view after View. It refuses lower ones.
	Promised Ballot
	// Accepted is the last proposal that it has accepted for the view after View, or the zero Proposal.
	Accepted Proposal
}

// Equal reports whether two acceptors are in the same state.
func (a Acceptor) Equal(other Acceptor) bool {
	sameBallots := a.Promised == other.Promised && a.Accepted.Ballot == other.Accepted.Ballot
	return sameBallots && a.View.Equal(other.View) && a.Accepted.View.Equal(other.Accepted.View)
}

// Learn moves on to a view that has been chosen, and drops the votes that were cast in the view before.
// It ignores a view that is no later than the acceptor's own.
func (a Acceptor) Learn(chosen *View) Acceptor {
	// To go back, or to begin the same view again, would break the promises made in it.
	if !chosen.After(a.View) {
		return a
	}
	return Acceptor{View: chosen}
}

// Prepare is phase 1 of Paxos: the node, whose incarnation is self, promises to accept no earlier ballot.
// If it promises, it must also tell the proposer what it has Accepted.
func (a Acceptor) Prepare(self Incarnation, seat Seat, ballot Ballot) (next Acceptor, promised bool) {
	if !a.mayVote(self, seat, ballot) {
		return a, false
	}
	a.Promised = ballot
	return a, true
}

// Accept is phase 2 of Paxos: the node, whose incarnation is self, accepts a proposal, unless that would break a promise.
func (a Acceptor) Accept(self Incarnation, seat Seat, proposal Proposal) (next Acceptor, accepted bool) {
	if !a.mayVote(self, seat, proposal.Ballot) {
		return a, false
	}
	a.Promised = proposal.Ballot
	a.Accepted = proposal
	return a, true
}

// mayVote reports whether the node may answer a ballot that was sent to a seat.
func (a Acceptor) mayVote(self Incarnation, seat Seat, ballot Ballot) bool {
	// Another volume at the holder's address knows nothing of the holder's promises.
	if seat.Incarnation != self {
		return false
	}
	// A node that has moved on has forgotten its votes in the earlier view.
	if !a.IsIn(seat.Number) {
		return false
	}
	if ballot.Before(a.Promised) {
		return false
	}
	return true
}

// IsIn reports whether the acceptor's view is the one with that number.
func (a Acceptor) IsIn(number Number) bool { return a.View != nil && a.View.Number == number }
