package view

// A Ballot is one attempt to choose a view. The zero ballot is before all others.
type Ballot struct {
	// Round orders the ballots. A proposer that has lost tries again with a higher one.
	Round uint64
	// Proposer is drawn at random for each attempt, so no two have the same ballot.
	Proposer uint64
}

// Before reports whether b is an earlier ballot than other.
func (b Ballot) Before(other Ballot) bool {
	if b.Round != other.Round {
		return b.Round < other.Round
	}
	return b.Proposer < other.Proposer
}

// A Proposal is a view that a proposer wants chosen next, with the ballot in which it asks for that.
type Proposal struct {
	Ballot Ballot
	View   *View
}
