package swarm

// A node's uploads may be ahead of its downloads by one part in leadDivisor of the payload.
const leadDivisor = 12

// The uploader decides which pieces each link is told of, and counts what the links take.
// It moves no bytes: the links fetch them from the stock's offer.
type uploader struct {
	stock *stock
	// dealer is nil, unless this node is the payload's first source.
	dealer *dealer
	// given counts the pieces that links have asked this node for, by their own reports.
	given int
}

func (u *uploader) dealing() bool { return u.dealer != nil }

// shown returns the pieces that a link may be told of: all that are here or, at the dealer, those picked for that link.
func (u *uploader) shown(l *link) set {
	if u.dealing() {
		return l.hand.dealt
	}
	return u.stock.has
}

// spent reports whether the node has uploaded its share so far, which is as many pieces as it has, and
// a lead. Its links then ask others first. A dealer is never spent, as it shows no more than it means to give.
func (u *uploader) spent() bool {
	if u.dealing() {
		return false
	}
	lead := len(u.stock.pieces) / leadDivisor
	return u.given >= u.stock.has.count()+lead
}
