// Where the specification sends a routed request and then runs `wait(reply, timeout)`, this node opens a
// lookup: an entry in a table, with a timer and a callback (correction 14 in docs/protocol.md). So nothing
// else has to wait.

package chord

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a request has no answer.
var (
	ErrNotMember = errors.New("this node is not a member of a ring")
	ErrBusy      = errors.New("too many requests are open")
	ErrNoAnswer  = errors.New("no answer from the ring")
)

const (
	// MaxLookups bounds the open lookups of callers, which are the layers above.
	MaxLookups = 8192
	// maxUpkeepLookups bounds the ring's own apart from those, so that upkeep always has room.
	maxUpkeepLookups = 256
	// maxLookupsForStrangers is the part of that room which a stranger's messages can fill.
	maxLookupsForStrangers = maxUpkeepLookups / 4

	// attemptRTOs is for how many typical timeouts a first attempt waits, as a route has several hops.
	attemptRTOs = 3
	// pauseSteps is into how many steps timeouts.update is divided for the pause after a bad
	// reply. The pause grows by one step with each attempt, up to half of them.
	pauseSteps = 16
)

// Answer is the outcome of a request.
type Answer struct {
	// Found is the node that was asked for: an id's owner, or a predecessor.
	Found wire.Addr
	// Predecessor is Found's own, if Found answered and knows it.
	Predecessor wire.Addr
	// Successors is the replier's list. A lookup's is valid only during the callback.
	Successors []wire.Addr
	// Hops is how many nodes the request reached: 0 if it was answered here.
	Hops int
	Err  error
}

// A request is what a lookup asks, and how.
type request struct {
	kind   wire.Type
	flags  wire.Flags
	target ring.ID
	// via is the first hop of the first attempt, if routing is not to pick it.
	via *peer
	// once, if set, sends the request to via just once, with no ack and no
	// rerouting, and waits for this long. It is for a via that may be a stranger.
	once time.Duration
	// forCaller is set for a lookup of the layers above, and clear for one of upkeep.
	forCaller bool
	// done is called once, perhaps before start returns.
	done func(Answer)
}

func (r *request) sentOnce() bool { return r.once > 0 }

// isDial reports whether a member answers the request with `observed`. See hooks_for_reach.go.
func (r *request) isDial() bool { return r.kind == wire.Dial || r.flags.Has(wire.DialBack) }

// A lookup is a routed request of our own. It is retried until it is answered, or is out of attempts or time.
type lookup struct {
	request
	id         uint64 // the same for every attempt, so a late reply counts
	attempts   int
	unanswered bool // the last attempt has had no reply
	startedAt  time.Duration
	timer      machine.Timer
}

// lookups is the node's own open requests.
type lookups struct {
	env       *machine.Env
	cfg       *config.Config
	tables    *Tables
	prober    *prober
	forwarder *forwarder

	open map[uint64]*lookup // by message id
	// forCallers is how many of those are callers'.
	forCallers int
	// free and scratch are reused, so that a lookup allocates nothing.
	free    machine.FreeList[lookup]
	scratch wire.Message
	// lastOwner is the node that last answered a caller's lookup, for the doorkeeper to check its store.
	lastOwner wire.Addr
}

func (all *lookups) forUpkeep() int { return len(all.open) - all.forCallers }

// roomForStrangers reports whether a lookup may start on a stranger's word.
func (all *lookups) roomForStrangers() bool { return all.forUpkeep() < maxLookupsForStrangers }

func (all *lookups) roomFor(r *request) bool {
	if r.forCaller {
		return all.forCallers < MaxLookups
	}
	return all.forUpkeep() < maxUpkeepLookups
}

// start opens a lookup, and makes its first attempt. If there is no room, it calls r.done with ErrBusy.
func (all *lookups) start(r request) {
	if !all.roomFor(&r) {
		r.done(Answer{Err: ErrBusy})
		return
	}
	l := all.free.Get()
	if l.timer.Do == nil { // a reused lookup has it already
		l.timer.Do = func() { all.attempt(l) }
	}
	l.request = r
	l.id = all.env.Rand.Uint64()
	l.attempts = 0
	l.unanswered = false
	l.startedAt = all.env.Now
	all.open[l.id] = l
	if r.forCaller {
		all.forCallers++
	}
	all.attempt(l)
}

// attempt sends l on its way and sets the timer for the next attempt, or fails l if it has had its chances.
func (all *lookups) attempt(l *lookup) {
	timeLeft := l.startedAt + all.cfg.Timeouts.Lookup - all.env.Now
	hadItsOneAttempt := l.sentOnce() && l.attempts > 0
	if timeLeft <= 0 || hadItsOneAttempt || l.attempts >= all.cfg.Counters.Lookup {
		all.finish(l, Answer{Err: ErrNoAnswer})
		return
	}
	m := all.compose(l)
	l.attempts++
	l.unanswered = true
	if l.sentOnce() {
		all.env.After(&l.timer, l.once)
		all.env.Send(all.env.Forward(m, l.via.Addr))
		return
	}

	// Every hop is acknowledged, so only a lost reply, or a hop that died with the request, needs this timer.
	wait := backOff(attemptRTOs*all.tables.peers.typicalRTO(), l.attempts-1)
	all.env.After(&l.timer, min(wait, all.cfg.Timeouts.Succ, timeLeft))
	switch {
	case all.tables.outside():
		all.finish(l, Answer{Err: ErrNotMember})
	case l.attempts == 1 && l.via != nil:
		all.forwarder.forward(m, l.via, 0)
	default:
		all.forwarder.route(m, 0)
	}
}

// compose returns the message for l's next attempt, as if this node had sent it to itself.
// It is valid until the next call.
func (all *lookups) compose(l *lookup) *wire.Message {
	m := &all.scratch
	*m = wire.Message{
		Type:        l.kind,
		Flags:       l.flags,
		MessageID:   l.id,
		ID:          l.target,
		Initiator:   all.env.Self,
		Sender:      all.env.Self,
		Destination: all.env.Self,
		Tail:        wire.Tail{Bytes: m.Tail.Bytes[:0]}, // keeps the buffer
	}
	if !l.forCaller {
		m.Store = all.tables.store
	}
	if l.unanswered {
		m.Flags |= wire.Retried
	}
	if l.isDial() {
		m.Destination = l.via.Addr // the padding depends on the size of this address
		m.Pad(DialSize)
	}
	if l.flags.Has(wire.WantList) {
		padForList(m, all.cfg.Routing.Successors)
	}
	return m
}

// retryStalled hastens the callers' lookups whose replies keep being lost, as the way back may have opened.
func (all *lookups) retryStalled() {
	var stalled []uint64
	for id, l := range all.open {
		if l.forCaller && l.unanswered && l.attempts > 1 {
			stalled = append(stalled, id)
		}
	}
	slices.Sort(stalled) // a simulation must repeat, and a map's order does not
	for _, id := range stalled {
		all.env.FireWithin(&all.open[id].timer, 0) // the timer makes the next attempt
	}
}

// answeredBy returns the open lookup that a `succ` or a `pred` answers, if any.
func (all *lookups) answeredBy(m *wire.Message) *lookup {
	l := all.open[m.MessageID]
	if l == nil || l.kind == wire.Dial || m.Type != replyType(l.kind) {
		return nil
	}
	return l
}

// onReply takes a reply to l, from the network or from this node itself. A good one ends l. After noRoute, or an owner
// that we do not believe, l is tried again soon, unless it is sent only once.
func (all *lookups) onReply(l *lookup, m *wire.Message) {
	l.unanswered = false
	answer := Answer{Found: m.Found, Predecessor: m.Predecessor, Successors: m.Successors}
	good := !m.Flags.Has(wire.NoRoute) && all.believes(l, m)
	if replier := all.tables.peers.get(m.Sender); replier != all.tables.self {
		answer.Hops = m.Hops + 1
		all.heardFrom(replier, l, m)
		if good {
			all.cacheRange(replier, l, m)
		}
	}
	switch {
	case good:
		all.finish(l, answer)
	case l.sentOnce():
		all.finish(l, Answer{Err: ErrNoAnswer})
	default:
		// The ring is mending there. Give it a moment, longer each time.
		update := all.cfg.Timeouts.Update
		pause := min(update*time.Duration(l.attempts)/pauseSteps, update/2)
		all.env.FireWithin(&l.timer, all.env.Jitter(pause))
	}
}

// believes rejects an owner that did not answer for itself when it had to, or
// whose range shows that it does not know of us, as after its restart.
func (all *lookups) believes(l *lookup, m *wire.Message) bool {
	ownerMustAnswer := l.flags.Has(wire.ToOwner) || l.flags.Has(wire.IsJoin)
	if !ownerMustAnswer {
		return true
	}
	if m.Found.ID != m.Sender.ID {
		return false
	}
	// A request that is sent once may go to another ring, and a leaver's range has passed to its successor.
	needNotKnowUs := l.sentOnce() || all.tables.state == Leaving
	if needNotKnowUs || m.Predecessor.IsZero() {
		return true
	}
	return !all.env.Self.ID.Between(m.Predecessor.ID, m.Found.ID)
}

// heardFrom records that another node has replied to l.
func (all *lookups) heardFrom(replier *peer, l *lookup, m *wire.Message) {
	// Every hop has seen the lookup's id, so the reply does not prove the replier's address.
	verified := replier.verified
	all.prober.heard(replier, m)
	replier.verified = verified
	if l.forCaller {
		all.lastOwner = m.Sender
	}
}

// cacheRange caches the range that an owner has named as its own, unless the owner may be in another ring.
func (all *lookups) cacheRange(replier *peer, l *lookup, m *wire.Message) {
	namesOwnRange := m.Found == m.Sender && !m.Predecessor.IsZero()
	if namesOwnRange && !l.sentOnce() {
		entry := cacheEntry{from: m.Predecessor.ID, at: all.env.Now, took: all.env.Now - l.startedAt}
		all.tables.cache.learn(replier, entry, all.env.Rand)
	}
}

// takeLastOwner returns the last node to answer a caller's lookup since the last call, or the zero address.
func (all *lookups) takeLastOwner() wire.Addr {
	owner := all.lastOwner
	all.lastOwner = wire.Addr{}
	return owner
}

// finish closes l before it calls back, since the callback may start another lookup.
func (all *lookups) finish(l *lookup, answer Answer) {
	done := l.done
	all.env.Stop(&l.timer)
	delete(all.open, l.id)
	if l.forCaller {
		all.forCallers--
	}
	l.request = request{}
	all.free.Put(l)
	done(answer)
}
