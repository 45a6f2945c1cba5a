package chord

import (
	"errors"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Why a request has no answer.
var (
	ErrNotMember = errors.New("this node is not a member of a ring")
	ErrBusy      = errors.New("too many requests are open")
	ErrNoAnswer  = errors.New("no answer from the ring")
)

// Callers' lookups have a bound of their own, so that upkeep always has room.
const (
	MaxLookups       = 8192
	maxUpkeepLookups = 256
)

// Answer is the outcome of a request.
type Answer struct {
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
	user bool
	done func(Answer)
}

// A lookup is a routed request of our own, retried until it is answered.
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

	open    map[uint64]*lookup
	users   int
	free    machine.FreeList[lookup]
	scratch wire.Message
	// lastOwner is the node that last answered a caller's lookup.
	lastOwner wire.Addr
}

// roomForStrangers reports whether a lookup may start on a stranger's word.
func (all *lookups) roomForStrangers() bool {
	return len(all.open)-all.users < maxUpkeepLookups/4
}

func (all *lookups) start(r request) {
	if r.user && all.users >= MaxLookups || !r.user && len(all.open)-all.users >= maxUpkeepLookups {
		r.done(Answer{Err: ErrBusy})
		return
	}
	l := all.free.Get()
	if l.timer.Do == nil {
		l.timer.Do = func() { all.attempt(l) }
	}
	l.request, l.id, l.attempts, l.unanswered, l.startedAt = r, all.env.Rand.Uint64(), 0, false, all.env.Now
	all.open[l.id] = l
	if r.user {
		all.users++
	}
	all.attempt(l)
}

// attempt sends l on its way, or fails it if it has had its chances.
func (all *lookups) attempt(l *lookup) {
	left := l.startedAt + all.cfg.Timeouts.Lookup - all.env.Now
	if l.attempts >= all.cfg.Counters.Lookup || left <= 0 || l.once > 0 && l.attempts > 0 {
		all.finish(l, Answer{Err: ErrNoAnswer})
		return
	}
	l.attempts++
	m := &all.scratch
	*m = wire.Message{
		Type: l.kind, Flags: l.flags, MessageID: l.id, ID: l.target,
		Initiator: all.env.Self, Sender: all.env.Self, Destination: all.env.Self,
		Tail: wire.Tail{Bytes: m.Tail.Bytes[:0]},
	}
	if !l.user {
		m.Store = all.tables.store
	}
	if l.unanswered {
		m.Flags |= wire.Retried
	}
	l.unanswered = true
	if l.kind == wire.Dial || l.flags.Has(wire.DialBack) {
		m.Destination = l.via.Addr // whose size may differ
		m.Pad(DialSize)
	}
	if l.flags.Has(wire.WantList) {
		padForList(m, all.cfg.Routing.Successors)
	}
	if l.once > 0 {
		all.env.After(&l.timer, l.once)
		all.env.Send(all.env.Relay(m, l.via.Addr))
		return
	}

	// Every hop is acknowledged, so only a lost reply or a hop that died with
	// the request needs this timer.
	wait := 3 * all.tables.peers.rto(all.tables.self)
	wait = min(wait+wait*time.Duration(l.attempts-1)/4, all.cfg.Timeouts.Succ)
	all.env.After(&l.timer, min(wait, left))
	switch {
	case all.tables.outside():
		all.finish(l, Answer{Err: ErrNotMember})
	case l.attempts == 1 && l.via != nil:
		all.forwarder.forward(m, l.via, 0)
	default:
		all.forwarder.route(m, 0)
	}
}

// retryStalled hastens the callers' lookups whose replies keep being lost, as the way back may have opened.
func (all *lookups) retryStalled() {
	var stalled []uint64
	for id, l := range all.open {
		if l.user && l.unanswered && l.attempts > 1 {
			stalled = append(stalled, id)
		}
	}
	slices.Sort(stalled)
	for _, id := range stalled {
		all.env.Within(&all.open[id].timer, 0)
	}
}

// onReply reports whether m answers a lookup.
func (all *lookups) onReply(m *wire.Message) bool {
	l := all.open[m.MessageID]
	if l == nil || l.kind == wire.Dial || m.Type != replyType(l.kind) {
		return false
	}
	all.replied(l, m)
	return true
}

// replied handles a reply to l, from the network or from this node itself.
func (all *lookups) replied(l *lookup, m *wire.Message) {
	l.unanswered = false
	answer := Answer{Found: m.Found, Predecessor: m.Predecessor, Successors: m.Successors}
	good := !m.Flags.Has(wire.NoRoute) && all.credible(l, m)
	if replier := all.tables.peers.get(m.Sender); replier != all.tables.self {
		answer.Hops = m.Hops + 1
		// Every hop has seen the id, so this does not prove the replier's address.
		verified := replier.verified
		all.prober.heard(replier, m)
		replier.verified = verified
		if l.user {
			all.lastOwner = m.Sender
		}
		if good && l.once == 0 && m.Found == m.Sender && !m.Predecessor.IsZero() {
			all.tables.cache.learn(replier, cacheEntry{from: m.Predecessor.ID, at: all.env.Now, took: all.env.Now - l.startedAt}, all.env.Rand)
		}
	}
	switch {
	case good:
		all.finish(l, answer)
	case l.once > 0:
		all.finish(l, Answer{Err: ErrNoAnswer})
	default:
		// The ring is mending there. Give it a moment, longer each time.
		pause := min(all.cfg.Timeouts.Update*time.Duration(l.attempts)/16, all.cfg.Timeouts.Update/2)
		all.env.Within(&l.timer, all.env.Jitter(pause))
	}
}

// credible rejects an owner that did not answer for itself when it had to, or
// whose range shows that it does not know of us, as after its restart.
func (all *lookups) credible(l *lookup, m *wire.Message) bool {
	switch {
	case !l.flags.Has(wire.ToOwner) && !l.flags.Has(wire.IsJoin):
		return true
	case m.Found.ID != m.Sender.ID:
		return false
	case l.once > 0 || all.tables.state == Leaving || m.Predecessor.IsZero():
		return true
	}
	return !all.env.Self.ID.Between(m.Predecessor.ID, m.Found.ID)
}

func (all *lookups) finish(l *lookup, answer Answer) {
	done := l.done
	all.env.Stop(&l.timer)
	delete(all.open, l.id)
	if l.user {
		all.users--
	}
	l.request = request{}
	all.free.Put(l)
	done(answer)
}

func (r *request) isDial() bool { return r.kind == wire.Dial || r.flags.Has(wire.DialBack) }
