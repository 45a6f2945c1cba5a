package swarm

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// tick is how often a swarm that waits for something looks whether it has waited too long.
	tick = 100 * time.Millisecond
	// stuckTime is how long a download may get nothing while other swarms wait for its room.
	stuckTime = 10 * time.Second
)

// A Swarm is this node's part in spreading one payload. It waits in its Group until there is room,
// then starts and fetches the payload, and serves it to its links (the peers that it swaps pieces with)
// until it closes: see mustClose.
type Swarm struct {
	Content

	group *Group
	env   *machine.Env

	stock    stock
	peers    peers
	fetcher  fetcher
	uploader uploader
	exchange exchange

	started, closed bool
	// holds counts the users that still want the payload here. See Hold.
	holds int
	// onOutcome is called once: with true when the payload has arrived, or with false if the swarm closes without it.
	onOutcome func(whole bool)
	// timer runs step.
	timer machine.Timer
}

// newSwarm returns a swarm that is held once, and has not started.
func newSwarm(g *Group, c Content, onOutcome func(whole bool)) *Swarm {
	env := g.host.Env
	s := &Swarm{Content: c, group: g, env: env, holds: 1, onOutcome: onOutcome}
	s.timer.Do = s.step
	s.stock = newStock(env, c.Size, c.Root)
	s.peers = peers{env: env, chord: g.host.Chord, stock: &s.stock}
	s.uploader = uploader{stock: &s.stock}
	s.fetcher = fetcher{
		env:        env,
		stock:      &s.stock,
		peers:      &s.peers,
		openInAll:  &g.fetches,
		timer:      &s.timer,
		onComplete: s.completed,
		onChange:   s.step,
	}
	s.exchange = exchange{
		env:      env,
		chord:    g.host.Chord,
		stub:     rpc.Stub{Endpoint: g.host.RPC, Type: wire.Stripes},
		content:  &s.Content,
		stock:    &s.stock,
		peers:    &s.peers,
		fetcher:  &s.fetcher,
		uploader: &s.uploader,
		onChange: s.step,
	}
	return s
}

// Whole reports whether the payload has arrived.
func (s *Swarm) Whole() bool { return s.stock.whole() }

// Stripes returns the parts of a payload that is whole.
func (s *Swarm) Stripes() [][]byte { return slices.Clone(s.stock.pieces.Stripes()) }

// Assemble returns a whole payload in one slice, which takes the place of the stripes' own memory.
func (s *Swarm) Assemble() []byte { return s.stock.assemble() }

// Suggest names a peer that has the payload, or soon will. It is tried first when the swarm
// next wants a link, but a swarm that is still waiting for room will try the ring's tables before it.
func (s *Swarm) Suggest(addr wire.Addr) { s.peers.suggest(addr) }

// Fill completes the swarm with a payload that has come another way, unless it is whole or has closed.
// A swarm that waits for room starts at once. The pieces are not checked here.
func (s *Swarm) Fill(pieces Pieces) {
	if s.closed || s.Whole() {
		return
	}
	s.start()
	for index, piece := range pieces {
		s.stock.store(index, piece)
	}
	s.completed()
	s.step()
}

// Hold keeps the swarm open until one more Release, unless it expires or is a stuck
// download that must make way. Seed and Join each hold it once.
func (s *Swarm) Hold() {
	s.holds++
	s.env.Defer(s.group.startWaiting) // a whole payload takes no room once it is held again
}

// Release undoes one hold. After the last, the swarm closes as soon as no link waits for it.
func (s *Swarm) Release() {
	s.holds--
	s.step()
}

func (s *Swarm) released() bool { return s.holds == 0 }

// takesRoom reports whether a started swarm counts against the Group's limits. A whole payload
// that is held does not, because whoever holds it has a limit of its own.
func (s *Swarm) takesRoom() bool { return !s.Whole() || s.released() }

// start moves the swarm among those that run and opens its offer, unless it has started
// already. It does not ask whether there is room. The caller must then step the swarm.
func (s *Swarm) start() {
	if s.started {
		return
	}
	s.started = true
	s.group.markRunning(s)
	s.fetcher.progressAt = s.env.Now
	s.stock.openOffer()
	s.peers.preferRingTables()
}

// completed is called once, when the last piece has been stored. It cancels the fetches that
// are left. Once the present event is over, it gives the outcome and lets waiting swarms start.
func (s *Swarm) completed() {
	s.fetcher.cancelAll()
	s.env.Defer(func() {
		s.onOutcome(true)
		s.group.startWaiting()
	})
}

// step does all that is due: it closes the swarm, or else makes links, fetches and sends reports.
// At the payload's first source, the dealer, it also deals: it picks the pieces that each link is shown.
// It runs after every change to the swarm, and sets the timer for when it must run again.
func (s *Swarm) step() {
	if s.mustClose() {
		s.close()
	}
	if s.closed || !s.started {
		return
	}
	wait := s.Expires - s.env.Now
	if s.needsTicks() {
		wait = min(wait, tick)
	}
	if dealing := s.uploader.dealing(); dealing || !s.Whole() {
		s.peers.widen(dealing, s.fetcher.progressAt)
	}
	s.fetcher.fetchMore()
	for _, l := range s.peers.links {
		if s.uploader.dealing() {
			s.uploader.dealer.deal(l)
		}
		wait = min(wait, s.exchange.sendNews(l))
	}
	s.env.FireWithin(&s.timer, wait)
}

// mustClose reports whether the swarm has expired, is in the way of others, or is of use to nobody.
func (s *Swarm) mustClose() bool {
	if s.env.Now >= s.Expires {
		return true
	}
	if s.stuck() && s.group.anyWaiting() {
		return true
	}
	return s.released() && !slices.ContainsFunc(s.peers.links, s.awaitedBy)
}

// stuck reports whether the swarm is a download that has got no piece for stuckTime.
func (s *Swarm) stuck() bool {
	downloading := s.started && !s.Whole()
	return downloading && s.env.Now-s.fetcher.progressAt >= stuckTime
}

// awaitedBy reports whether a link may still fetch from here, or is owed a report. Until a
// report tells it that this node has every piece, the link keeps its own copy for this node.
func (s *Swarm) awaitedBy(l *link) bool {
	return l.mayFetch(s.stock.every, s.env.Now) || s.exchange.hasNews(l)
}

// needsTicks reports whether the mere passing of time may call for action. A download must notice a slow
// link, a released swarm a silent one, and a dealer one that is not getting its pieces.
func (s *Swarm) needsTicks() bool {
	if !s.Whole() || s.released() {
		return true
	}
	return s.uploader.dealing() && s.peers.anyMayFetch()
}

// close stops all that the swarm does and takes it out of its group, unless it has closed already. Once the
// present event is over, it gives the outcome of a download that has not finished, and lets waiting swarms start.
func (s *Swarm) close() {
	if s.closed {
		return
	}
	s.closed = true
	s.peers.dropAll()
	s.fetcher.cancelAll()
	s.env.Stop(&s.timer)
	s.stock.withdrawOffer()
	s.group.forget(s)
	s.env.Defer(func() {
		if !s.Whole() { // otherwise completed gives the outcome, and there must be only one
			s.onOutcome(false)
		}
		s.group.startWaiting()
	})
}

// serve takes the report in a peer's call, and answers with this node's. A peer that is not yet
// a link becomes one. If the swarm has not started or can take no more links, the peer
// is refused as Busy instead, and becomes a candidate for this node to call later.
func (s *Swarm) serve(r *rpc.Request, theirs report) {
	l := s.peers.linkTo(r.From)
	if l == nil && s.started {
		l = s.peers.addLink(r.From)
	}
	if l == nil {
		s.peers.suggest(r.From)
		r.Refuse(rpc.Busy)
		return
	}
	s.exchange.hear(l, theirs)
	s.fetcher.fetchMore() // before the answer, so that the answer counts these fetches
	s.exchange.answer(r, l)
	s.step()
}
