package swarm

import (
	"bytes"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// tick is how often a swarm that waits for something looks whether it has waited too long.
	tick = 100 * time.Millisecond
	// stuckTime is how long a swarm that gets nothing keeps its room from those that wait.
	stuckTime = 10 * time.Second
	// linger is how long a released payload is kept for a link that lacks it and is silent.
	linger = 5 * time.Second
)

// A Swarm is this node's part in spreading one payload.
type Swarm struct {
	Content

	group  *Group
	env    *machine.Env
	ticket machine.Ticket
	pieces Pieces
	// every is all the payload's pieces, and has those that are here, checked.
	every, has set
	started    bool
	closed     bool
	holds      int
	ended      func(whole bool)
	timer      machine.Timer

	links []*link
	// candidates are the peers to link to next, and invited those that have ever been.
	candidates []wire.Addr
	invited    []wire.Addr
	// given counts the pieces that links have fetched from here.
	given  int
	grace  grace
	dealer *dealer // nil but at the first source

	fetches []*fetch
	// fetchTime is the moving mean of a piece's time on its way.
	fetchTime             time.Duration
	progressAt, widenedAt time.Duration
}

// Whole reports whether the payload has arrived.
func (s *Swarm) Whole() bool { return s.has == s.every }

// Stripes returns the parts of a payload that is whole.
func (s *Swarm) Stripes() [][]byte { return slices.Clone(s.pieces.Stripes()) }

// Assemble returns a whole payload in one slice, which takes the place of the stripes' own memory.
func (s *Swarm) Assemble() []byte {
	data := bytes.Join(s.pieces.Stripes(), nil)
	for i, stripe := range slices.Collect(slices.Chunk(data, stripeSize(s.Size))) {
		s.store(leaves+1+i, stripe)
	}
	return data
}

// Fill completes the swarm with a payload that has come another way, unless it is whole or has ended.
func (s *Swarm) Fill(pieces Pieces) {
	if s.closed || s.Whole() {
		return
	}
	s.start()
	for index, piece := range pieces {
		s.store(index, piece)
	}
	s.completed()
	s.step()
}

// Hold keeps a whole payload on offer until one more Release. Seed and Join each hold it once.
func (s *Swarm) Hold() {
	s.holds++
	s.env.Defer(s.group.admit) // a payload that is held takes no room
}

// Release lets the swarm end, once no link needs it.
func (s *Swarm) Release() {
	s.holds--
	s.step()
}

func (s *Swarm) start() {
	if s.started {
		return
	}
	g := s.group
	g.waiting, g.running = remove(g.waiting, s), append(g.running, s)
	s.started, s.ticket, s.progressAt = true, s.env.NewTicket(), s.env.Now
	s.env.Bulk.Offer(s.ticket, nil)
	s.candidates = append(s.pickPeers(), s.candidates...)
}

func (s *Swarm) store(index int, piece []byte) {
	s.pieces[index] = piece
	s.has.add(index)
	s.env.Bulk.OfferPart(s.ticket, partOf(index), piece)
}

// partOf returns the part of the offer that holds a piece.
func partOf(index int) int { return index + 1 }

func (s *Swarm) completed() {
	s.cancelFetches(s.every)
	s.env.Defer(func() {
		s.ended(true)
		s.group.admit()
	})
}

// step does all that is due, and follows every change.
func (s *Swarm) step() {
	now := s.env.Now
	stuck := s.started && !s.Whole() && now-s.progressAt >= stuckTime && len(s.group.waiting) > 0
	if now >= s.Expires || stuck || s.holds == 0 && !slices.ContainsFunc(s.links, s.waits) {
		s.close()
	}
	if s.closed || !s.started {
		return
	}
	wait := s.Expires - now
	if !s.Whole() || s.holds == 0 || s.dealer != nil && slices.ContainsFunc(s.links, s.needs) {
		wait = min(wait, tick)
	}
	if !s.Whole() || s.dealer != nil {
		s.widen()
	}
	s.fetchMore()
	for _, l := range s.links {
		if s.dealer != nil {
			s.deal(l)
		}
		wait = min(wait, s.update(l))
	}
	s.env.Within(&s.timer, wait)
}

// needs reports whether a link may still fetch from here. A dealer has all, whatever it shows.
func (s *Swarm) needs(l *link) bool {
	return l.has != s.every && !l.deals && s.env.Now-l.heardAt < linger
}

// waits reports whether a link needs the node, or keeps its own copy for it until it is told that it need not.
func (s *Swarm) waits(l *link) bool { return s.needs(l) || s.hasNews(l) }

func (s *Swarm) close() {
	if s.closed {
		return
	}
	g := s.group
	s.closed, s.links = true, nil
	s.cancelFetches(s.every)
	s.env.Stop(&s.timer)
	s.env.Bulk.Withdraw(s.ticket)
	delete(g.byKey, s.Key)
	g.running, g.waiting = remove(g.running, s), remove(g.waiting, s)
	s.env.Defer(func() {
		if !s.Whole() {
			s.ended(false)
		}
		g.admit()
	})
}
