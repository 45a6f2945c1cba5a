package swarm

import (
	"cmp"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

const (
	// A piece that is overdue is asked of another link as well. It is overdue after its link's
	// round trip and patienceInFetches times the mean time of a fetch, or minPatience if that is longer.
	patienceInFetches = 3
	minPatience       = 200 * time.Millisecond
	// maxSources bounds the links that are asked for one piece at once. If all of them
	// are silent, the piece waits until one fails.
	maxSources = 6
	// maxFetches bounds the stripes on their way over all of a node's swarms. A swarm with no fetch may still begin one.
	maxFetches = 256
)

// The fetcher gets the pieces that the stock lacks: it decides which to ask of which link.
//
// No piece is stored until it has been checked. Bulk does that as the piece arrives, if its hash is known,
// and so the leaves, which are the stripes' hashes, come first. But the whole swarm waits for the first stripes
// of the dealer, which is the payload's first source. So those are fetched beside the leaves, and
// the fetcher checks them itself once the leaves are here.
type fetcher struct {
	env   *machine.Env
	stock *stock
	peers *peers
	// openInAll counts the fetches of all the node's swarms.
	openInAll *int
	// timer is the swarm's. The fetcher brings it forward to when a piece's grace ends. That is the
	// time for which it does not ask a link that has uploaded its share for the piece: see share.go.
	timer *machine.Timer
	// onComplete is called when the last piece is stored, and onChange after each answer to a fetch.
	onComplete, onChange func()

	fetches []*fetch
	// meanTime is the moving mean of a piece's time on its way.
	meanTime time.Duration
	// progressAt is when the last piece was stored or, before the first, when the swarm
	// started. By that the swarm judges whether it needs more links, or must make way for others.
	progressAt time.Duration
	grace      grace
}

// A fetch is a piece on its way.
type fetch struct {
	index int
	from  *link
	// ticket names the transfer. Withdrawing it cancels the fetch.
	ticket  machine.Ticket
	beganAt time.Duration
	// unchecked is a stripe that was asked for before the leaves were here, once it has come.
	unchecked []byte
}

// fetchMore asks each link for as many of the wanted pieces as its window allows. It sorts
// the links, so that the best link chooses first. A link that has uploaded its share is spent. It is not
// asked for a piece that a quick unspent link has, nor for any other during a grace time, whose end the timer marks.
func (f *fetcher) fetchMore() {
	if f.stock.whole() {
		return
	}
	wanted := f.wanted()
	notFromSpent, graceLeft := f.piecesToAvoidAtSpent(wanted)
	if graceLeft != never {
		f.env.FireWithin(f.timer, graceLeft)
	}
	slices.SortStableFunc(f.peers.links, f.compareSources)
	for _, l := range f.peers.links {
		asked := f.fillWindow(l, f.choiceAt(l, wanted, notFromSpent))
		wanted = wanted.without(asked)
	}
}

// wanted returns the pieces to ask for: those that the stock lacks, unless they are on their way in good
// time, or are being fetched from maxSources links at once.
func (f *fetcher) wanted() set {
	patience := max(patienceInFetches*f.meanTime, minPatience)
	var askedEnough set
	var fetchesOf [maxPieces]uint8
	for _, inFlight := range f.fetches {
		fetchesOf[inFlight.index]++
		overdue := f.env.Now-inFlight.beganAt >= patience+inFlight.from.source.roundTrip
		if !overdue || fetchesOf[inFlight.index] >= maxSources {
			askedEnough.add(inFlight.index)
		}
	}
	return f.stock.every.without(f.stock.has).without(askedEnough)
}

// compareSources orders links from the best: by their failures since their last good piece, and then by their speed.
func (f *fetcher) compareSources(a, b *link) int {
	if order := cmp.Compare(a.source.failures, b.source.failures); order != 0 {
		return order
	}
	return cmp.Compare(f.expectedTime(a), f.expectedTime(b))
}

// expectedTime returns how long a piece from a link is likely to take: as long as its last, or as one that
// is still on its way. An untried link counts as the mean, or as its round trip if that is longer.
func (f *fetcher) expectedTime(l *link) time.Duration {
	expected := l.source.lastFetch
	if expected == 0 {
		expected = f.meanTime
	}
	expected = max(expected, l.source.roundTrip)
	for _, open := range f.fetches {
		if open.from == l {
			expected = max(expected, f.env.Now-open.beganAt)
		}
	}
	return expected
}

// choiceAt returns those of the wanted pieces that a link may be asked for.
// If the link has uploaded its share, it is not asked for those in notFromSpent.
func (f *fetcher) choiceAt(l *link, wanted, notFromSpent set) set {
	choice := wanted.within(l.has).without(f.comingFrom(l))
	if l.spent {
		choice = choice.without(notFromSpent)
	}
	if !f.stock.hasLeaves() && !l.deals { // only a dealer's stripes are worth fetching unchecked
		choice = choice.within(onlyLeaves())
	}
	return choice
}

// comingFrom returns the pieces that are on their way from a link.
func (f *fetcher) comingFrom(l *link) (coming set) {
	for _, open := range f.fetches {
		if open.from == l {
			coming.add(open.index)
		}
	}
	return coming
}

// fillWindow asks a link for pieces out of a choice, and returns them: the leaves, which need no room, and
// then the rarest stripes while there is room. A link that rests after a failure is asked for nothing.
func (f *fetcher) fillWindow(l *link, choice set) (asked set) {
	if l.source.resting(f.env.Now) {
		return set{}
	}
	if choice.has(leaves) {
		f.begin(l, leaves)
		asked.add(leaves)
		choice.remove(leaves)
	}
	for !choice.empty() && f.hasRoom(l) {
		index := f.peers.rarest(choice)
		f.begin(l, index)
		asked.add(index)
		choice.remove(index)
	}
	return asked
}

// hasRoom reports whether a link may be asked for another stripe.
func (f *fetcher) hasRoom(l *link) bool {
	window := l.source.window
	if !f.stock.hasLeaves() {
		window++ // the leaves take none of it
	}
	nodeHasRoom := *f.openInAll < maxFetches || len(f.fetches) == 0
	return l.source.open < window && nodeHasRoom
}

// begin asks a link for one piece. Unless the fetch is cancelled first, its end calls onChange.
func (f *fetcher) begin(l *link, index int) {
	hash, hashKnown := f.stock.hashOf(index)
	blob := machine.BlobRef{
		Ticket:    l.ticket,
		Part:      partOf(index),
		Size:      pieceSize(f.stock.size, index),
		Hash:      hash,
		Unchecked: !hashKnown,
	}
	open := &fetch{index: index, from: l, ticket: f.env.NewTicket(), beganAt: f.env.Now}
	f.fetches = append(f.fetches, open)
	*f.openInAll++
	l.source.open++
	l.source.asked++
	f.env.Bulk.Fetch(l.addr, blob, open.ticket, func(piece []byte, err error) {
		switch {
		case err != nil:
			f.failed(open)
		case hashKnown:
			f.arrived(open, piece)
		default:
			open.unchecked = piece
		}
		f.checkEarlyStripes()
		f.onChange()
	})
}

// checkEarlyStripes stores or discards each stripe that has come unchecked, if the leaves are here.
func (f *fetcher) checkEarlyStripes() {
	if !f.stock.hasLeaves() {
		return
	}
	for { // each turn ends one fetch or more, so it searches afresh
		i := slices.IndexFunc(f.fetches, func(open *fetch) bool { return open.unchecked != nil })
		if i < 0 {
			return
		}
		early := f.fetches[i]
		hash, _ := f.stock.hashOf(early.index)
		if hash == sha256.Sum256(early.unchecked) {
			f.arrived(early, early.unchecked)
		} else {
			f.failed(early)
		}
	}
}

// failed ends a fetch that has brought nothing, or the wrong bytes, and rests its link. The piece is then wanted again.
func (f *fetcher) failed(open *fetch) {
	open.from.source.failed(f.env.Now)
	f.end(open)
}

// arrived stores a piece that has been checked, and ends every fetch
// of it, this one included. After the last piece it calls onComplete.
func (f *fetcher) arrived(open *fetch, piece []byte) {
	took := f.env.Now - open.beganAt
	open.from.source.succeeded(took)
	f.meanTime = movingMean(f.meanTime, took)
	f.progressAt = f.env.Now
	f.stock.store(open.index, piece)
	f.cancel(f.stock.has)
	if f.stock.whole() {
		f.onComplete()
	}
}

func (f *fetcher) cancelAll() { f.cancel(f.stock.every) }

// cancel ends the fetches of some pieces.
func (f *fetcher) cancel(pieces set) {
	for _, open := range slices.Clone(f.fetches) {
		if pieces.has(open.index) {
			open.from.source.cancelled(f.env.Now - open.beganAt)
			f.end(open)
		}
	}
}

// end forgets a fetch, and stops its transfer if that is still going on.
func (f *fetcher) end(open *fetch) {
	f.fetches = remove(f.fetches, open)
	*f.openInAll--
	open.from.source.open--
	f.env.Bulk.Withdraw(open.ticket)
}
