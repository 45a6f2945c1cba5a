package swarm

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

const (
	// A link's window is how many pieces may be on their way from it. It grows while they wait
	// for less than queueTarget, so that a source's uplink is busy but its queue short.
	firstWindow, maxWindow = 1, 64
	queueTarget            = 20 * time.Millisecond
	// minPatience is the least time after which a piece is asked of another link as well.
	minPatience = 200 * time.Millisecond
	// maxSources bounds the links that are asked for one piece at once. If all of them are silent, the piece waits until one fails.
	maxSources = 6
	// firstRest is how long a link is passed over after a failed fetch. Each further one doubles that.
	firstRest = 500 * time.Millisecond
)

// source is what fetching has shown of a link.
type source struct {
	open, window int
	// asked counts all fetches from it, and failures those that have failed in a row.
	asked, failures int
	// It is passed over until restsUntil for having failed.
	restsUntil time.Duration
	// roundTrip is the least time that it has taken to answer, and lastFetch the time of its last piece.
	roundTrip, lastFetch time.Duration
}

func (s *source) measure(took time.Duration) { s.roundTrip = min(cmp.Or(s.roundTrip, took), took) }

func (s *source) succeeded(took time.Duration) {
	s.measure(took)
	s.lastFetch, s.failures = took, 0
	if took > s.roundTrip+s.roundTrip/4+queueTarget {
		s.window = max(s.window-1, 1)
	} else if s.open >= s.window {
		s.window = min(s.window+1, maxWindow)
	}
}

func (s *source) failed(now time.Duration) {
	if now >= s.restsUntil { // the fetches of one window fail together
		s.restsUntil = now + firstRest<<min(s.failures, 8)
		s.failures++
	}
	s.window = 1
}

// A fetch is a piece on its way.
type fetch struct {
	index   int
	from    *link
	ticket  machine.Ticket
	beganAt time.Duration
	// unchecked is a stripe that was asked for before the leaves were here, once it has come.
	unchecked []byte
}

func (s *Swarm) patience() time.Duration { return max(3*s.fetchTime, minPatience) }

// expectedTime returns how long a piece from a link is likely to take: as long as its last, or as one that
// is still on its way. An untried link counts as the mean, or as its round trip if that is longer.
func (s *Swarm) expectedTime(l *link) time.Duration {
	took := max(cmp.Or(l.lastFetch, s.fetchTime), l.roundTrip)
	for _, f := range s.fetches {
		if f.from == l {
			took = max(took, s.env.Now-f.beganAt)
		}
	}
	return took
}

// fetchMore fills the links' windows: the quickest first, and last those that have failed.
func (s *Swarm) fetchMore() {
	if s.Whole() {
		return
	}
	wanted := s.wanted()
	spared := s.spared(wanted)
	slices.SortStableFunc(s.links, func(a, b *link) int {
		return cmp.Or(cmp.Compare(a.failures, b.failures), cmp.Compare(s.expectedTime(a), s.expectedTime(b)))
	})
	for _, l := range s.links {
		choice := wanted.within(l.has).without(s.comingFrom(l))
		if l.spent {
			choice = choice.without(spared)
		}
		if !s.has.has(leaves) && !l.deals {
			choice = choice.within(only(leaves))
		}
		for !choice.empty() && s.env.Now >= l.restsUntil && (choice.has(leaves) || s.hasRoom(l)) {
			index := leaves
			if !choice.has(leaves) {
				index = s.rarest(choice)
			}
			choice, wanted = choice.without(only(index)), wanted.without(only(index))
			s.fetch(l, index)
		}
	}
}

// hasRoom reports whether a link may be asked for another stripe. The leaves take none of its window.
func (s *Swarm) hasRoom(l *link) bool {
	window := l.window
	if !s.has.has(leaves) {
		window++
	}
	return l.open < window && (s.group.fetches < maxFetches || len(s.fetches) == 0)
}

// wanted returns the pieces that are not on their way, or only overdue.
func (s *Swarm) wanted() set {
	var coming set
	var sources [maxPieces]uint8
	for _, f := range s.fetches {
		sources[f.index]++
		late := s.env.Now-f.beganAt >= s.patience()+f.from.roundTrip
		if !late || sources[f.index] >= maxSources {
			coming.add(f.index)
		}
	}
	return s.every.without(s.has).without(coming)
}

func (s *Swarm) comingFrom(l *link) (coming set) {
	for _, f := range s.fetches {
		if f.from == l {
			coming.add(f.index)
		}
	}
	return coming
}

func (s *Swarm) holders(index int) (count int) {
	for _, l := range s.links {
		if l.has.has(index) {
			count++
		}
	}
	return count
}

// rarest returns one of the pieces that the fewest links have, at random.
func (s *Swarm) rarest(choice set) (best int) {
	fewest, ties := 0, 0
	for index := range choice.all() {
		switch holders := s.holders(index); {
		case ties == 0 || holders < fewest:
			best, fewest, ties = index, holders, 1
		case holders == fewest:
			ties++
			if s.env.Rand.IntN(ties) == 0 {
				best = index
			}
		}
	}
	return best
}

func (s *Swarm) fetch(l *link, index int) {
	hash, known := s.hashOf(index)
	blob := machine.BlobRef{Ticket: l.ticket, Part: partOf(index), Size: pieceSize(s.Size, index), Hash: hash, Unchecked: !known}
	f := &fetch{index: index, from: l, ticket: s.env.NewTicket(), beganAt: s.env.Now}
	s.fetches = append(s.fetches, f)
	s.group.fetches++
	l.open++
	l.asked++
	s.env.Bulk.Fetch(l.addr, blob, f.ticket, func(piece []byte, err error) {
		switch {
		case err != nil:
			s.failed(f)
		case known:
			s.arrived(f, piece)
		default:
			f.unchecked = piece
		}
		s.checkEarly()
		s.step()
	})
}

func (s *Swarm) failed(f *fetch) {
	f.from.failed(s.env.Now)
	s.endFetch(f)
}

func (s *Swarm) arrived(f *fetch, piece []byte) {
	took := s.env.Now - f.beganAt
	f.from.succeeded(took)
	s.fetchTime = movingMean(s.fetchTime, took)
	s.progressAt = s.env.Now
	s.store(f.index, piece)
	s.cancelFetches(s.has)
	if s.Whole() {
		s.completed()
	}
}

// movingMean adds a sample to a mean, which is 0 before the first.
func movingMean(mean, sample time.Duration) time.Duration {
	return (7*cmp.Or(mean, sample) + sample) / 8
}

// cancelFetches ends those of some pieces.
func (s *Swarm) cancelFetches(pieces set) {
	for _, f := range slices.Clone(s.fetches) {
		if pieces.has(f.index) {
			f.from.lastFetch = max(f.from.lastFetch, s.env.Now-f.beganAt)
			s.endFetch(f)
		}
	}
}

func (s *Swarm) endFetch(f *fetch) {
	s.fetches = remove(s.fetches, f)
	s.group.fetches--
	f.from.open--
	s.env.Bulk.Withdraw(f.ticket)
}
