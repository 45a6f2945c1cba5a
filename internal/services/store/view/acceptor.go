package view

import "cmp"

// A Ballot is one attempt to choose a view. The zero ballot is before all others.
type Ballot struct {
	Round uint64
	// Proposer is drawn at random for each attempt, so no two have the same ballot.
	Proposer uint64
}

// Before reports whether b is an earlier ballot than other.
func (b Ballot) Before(other Ballot) bool {
	return cmp.Or(cmp.Compare(b.Round, other.Round), cmp.Compare(b.Proposer, other.Proposer)) < 0
}

// A Proposal is a next view, under a ballot.
type Proposal struct {
	Ballot Ballot
	View   *View
}

// An Acceptor is one node's part in the views of one id. Its methods return
// the next state, which the node must have synced before it answers.
type Acceptor struct {
	// View is the latest that the node knows to have been chosen.
	View *View
	// Promised and Accepted are about the view that follows it.
	Promised Ballot
	Accepted Proposal
}

// Equal reports whether two acceptors are in the same state.
func (a Acceptor) Equal(other Acceptor) bool {
	sameBallots := a.Promised == other.Promised && a.Accepted.Ballot == other.Accepted.Ballot
	return sameBallots && a.View.Equal(other.View) && a.Accepted.View.Equal(other.Accepted.View)
}

// Learn takes a view that has been chosen, from any node.
func (a Acceptor) Learn(chosen *View) Acceptor {
	// To go back, or to begin the same view again, would break the promises made in it.
	if !chosen.After(a.View) {
		return a
	}
	return Acceptor{View: chosen}
}

// Prepare promises to accept no earlier ballot. If it does, the proposer must be told of Accepted.
func (a Acceptor) Prepare(self Incarnation, seat Seat, ballot Ballot) (next Acceptor, promised bool) {
	if !a.votes(self, seat, ballot) {
		return a, false
	}
	a.Promised = ballot
	return a, true
}

// Accept takes a proposal, unless that would break a promise.
func (a Acceptor) Accept(self Incarnation, seat Seat, proposal Proposal) (next Acceptor, accepted bool) {
	if !a.votes(self, seat, proposal.Ballot) {
		return a, false
	}
	a.Promised = proposal.Ballot
	a.Accepted = proposal
	return a, true
}

// votes reports whether the node may answer a ballot that was sent to a seat.
func (a Acceptor) votes(self Incarnation, seat Seat, ballot Ballot) bool {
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

// IsIn reports whether the acceptor's view has a number.
func (a Acceptor) IsIn(number Number) bool { return a.View != nil && a.View.Number == number }
