package chord

import (
	"errors"
	"time"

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
	// Successors is the replier's list. It is valid only during the callback.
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
	id        uint64 // the same for every attempt, so a late reply counts
	attempts  int
	startedAt time.Duration
	timer     machine.Timer
}

type lookups struct {
	open    map[uint64]*lookup
	users   int
	spares  machine.FreeList[lookup]
	scratch wire.Message
}

// Lookup finds the owner of id, which answers for itself. It calls done once,
// perhaps before it returns.
func (n *Node) Lookup(id ring.ID, done func(Answer)) {
	if n.state == Joining {
		done(Answer{Err: ErrNotMember})
		return
	}
	n.lookup(request{kind: wire.FindSucc, flags: wire.ToOwner, target: id, user: true, done: done})
}

// roomForStrangers reports whether a lookup may start on a stranger's word.
func (n *Node) roomForStrangers() bool {
	return len(n.lookups.open)-n.lookups.users < maxUpkeepLookups/4
}

func (n *Node) lookup(r request) {
	all := &n.lookups
	if r.user && all.users >= MaxLookups || !r.user && len(all.open)-all.users >= maxUpkeepLookups {
		r.done(Answer{Err: ErrBusy})
		return
	}
	l := all.spares.Get()
	if l.timer.Do == nil {
		l.timer.Do = func() { n.attempt(l) }
	}
	l.request, l.id, l.attempts, l.startedAt = r, n.env.Rand.Uint64(), 0, n.env.Now
	all.open[l.id] = l
	if r.user {
		all.users++
	}
	n.attempt(l)
}

// attempt sends l on its way, or fails it if it has had its chances.
func (n *Node) attempt(l *lookup) {
	left := l.startedAt + n.timeouts.Lookup - n.env.Now
	if l.attempts >= n.counters.Lookup || left <= 0 || l.once > 0 && l.attempts > 0 {
		n.finish(l, Answer{Err: ErrNoAnswer})
		return
	}
	l.attempts++
	m := &n.lookups.scratch
	*m = wire.Message{
		Type: l.kind, Flags: l.flags, MessageID: l.id, ID: l.target,
		Initiator: n.self.Addr, Sender: n.self.Addr, Destination: n.self.Addr,
		Tail: wire.Tail{Bytes: m.Tail.Bytes[:0]},
	}
	if l.flags.Has(wire.WantList) {
		n.padForList(m)
	}
	if l.once > 0 {
		n.env.After(&l.timer, l.once)
		n.env.Send(n.env.Relay(m, l.via.Addr))
		return
	}

	// Every hop is acknowledged, so only a lost reply or a hop that died with
	// the request needs this timer.
	wait := 3 * n.patience(n.self)
	wait = min(wait+wait*time.Duration(l.attempts-1)/4, n.timeouts.Succ)
	n.env.After(&l.timer, min(wait, left))
	switch {
	case n.state == Joining:
		n.finish(l, Answer{Err: ErrNotMember})
	case l.attempts == 1 && l.via != nil:
		n.forward(m, l.via, 0)
	default:
		n.route(m, 0)
	}
}

// replied handles a reply to l, from the network or from this node itself.
func (n *Node) replied(l *lookup, m *wire.Message) {
	answer := Answer{Found: m.Found, Predecessor: m.Predecessor, Successors: m.Successors}
	good := !m.Flags.Has(wire.NoRoute) && n.credible(l, m)
	if replier := n.peers.get(m.Sender); replier != n.self {
		answer.Hops = m.Hops + 1
		// Every hop has seen the id, so this does not prove the replier's address.
		verified := replier.verified
		n.heard(replier, m)
		replier.verified = verified
		if good && l.once == 0 && m.Found == m.Sender && !m.Predecessor.IsZero() {
			n.cache.learn(replier, cacheEntry{from: m.Predecessor.ID, at: n.env.Now, took: n.env.Now - l.startedAt}, n.env.Rand)
		}
	}
	switch {
	case good:
		n.finish(l, answer)
	case l.once > 0:
		n.finish(l, Answer{Err: ErrNoAnswer})
	default:
		// The ring is mending there. Give it a moment, longer each time.
		pause := min(n.timeouts.Update*time.Duration(l.attempts)/16, n.timeouts.Update/2)
		n.env.Within(&l.timer, n.env.Jitter(pause))
	}
}

// credible rejects an owner that did not answer for itself when it had to, or
// whose range shows that it does not know of us, as after its restart.
func (n *Node) credible(l *lookup, m *wire.Message) bool {
	switch {
	case !l.flags.Has(wire.ToOwner) && !l.flags.Has(wire.IsJoin):
		return true
	case m.Found.ID != m.Sender.ID:
		return false
	case l.once > 0 || n.state == Leaving || m.Predecessor.IsZero():
		return true
	}
	return !n.self.ID.Between(m.Predecessor.ID, m.Found.ID)
}

func (n *Node) finish(l *lookup, answer Answer) {
	done := l.done
	n.env.Stop(&l.timer)
	delete(n.lookups.open, l.id)
	if l.user {
		n.lookups.users--
	}
	l.request = request{}
	n.lookups.spares.Put(l)
	done(answer)
}
