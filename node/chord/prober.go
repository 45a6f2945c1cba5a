package chord

import (
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxProbes bounds the open tries of all probes. Strangers and callers may each
// cause only a part of them, so upkeep always has room.
const (
	maxProbes       = 2048
	maxSingleProbes = 256
)

// A probe is the one direct request of the protocol: `find pred` for a peer's
// own id - 1, which every node answers (correction 15). It serves to stabilize,
// to check that a peer is alive and to measure a round trip.
type probe struct {
	peer  *peer
	flags wire.Flags
	// persistent probes are repeated, and a peer that ignores them is dead.
	// The others are sent once and prove nothing by failing.
	persistent bool
	// stepsBack is how many peers with no store have led to this one. See findRing.
	stepsBack int
	// tries each have their own id, so a late answer counts and is timed right.
	tries []try
	timer machine.Timer
	done  func(reply *wire.Message) // nil if the peer is silent, leaving or kept out
}

type try struct {
	id     uint64
	sentAt time.Duration
}

// IsProbe reports whether m asks its receiver directly for its predecessor.
func IsProbe(m *wire.Message) bool {
	return m.Type == wire.FindPred && m.Sender.ID == m.Initiator.ID && m.ID == m.Destination.ID.Prev()
}

// The prober is the failure detector: it sends probes, and keeps each peer's health.
type prober struct {
	env    *machine.Env
	cfg    *config.Config
	tables *Tables
	paths  Paths
	// lost is told of a peer that has died or left.
	lost func(*peer)
	// keepOut is told of a peer whose answer shows that it cannot share the ring, and accepted of any other answer.
	keepOut  func(*peer)
	accepted func(*peer, *wire.Message)
	publish  func(Event)

	open map[uint64]*probe // by the id of each try
	// single holds the open probes that are sent once. Any stranger can cause one,
	// so a new one is not refused but ends another, picked at random: ending the
	// oldest would let a steady flood shut out every node beyond some distance.
	single []*probe
}

// send reports false, and never calls q.done, if too many probes are open or q
// is of this node itself, which must never be judged dead.
func (pr *prober) send(q *probe) bool {
	if q.peer.ID == pr.tables.self.ID {
		return false
	}
	if len(pr.open) >= maxProbes {
		pr.env.Drops.Add(machine.TableFull)
		return false
	}
	q.timer.Do = func() { pr.unanswered(q) }
	q.peer.openProbes++
	pr.sendTry(q)
	if !q.persistent {
		pr.single = append(pr.single, q)
	}
	if len(pr.single) > maxSingleProbes {
		pr.env.Drops.Add(machine.TableFull)
		pr.unanswered(pr.single[pr.env.Rand.IntN(maxSingleProbes)])
	}
	return true
}

// sendForCaller is send for the layers above, which get half of the room.
func (pr *prober) sendForCaller(q *probe) bool { return len(pr.open) < maxProbes/2 && pr.send(q) }

func (pr *prober) sendTry(q *probe) {
	wait := pr.cfg.Timeouts.Pred
	if q.persistent {
		gap := pr.tables.peers.probeGap(q.peer)
		wait = min(wait, gap+gap*time.Duration(len(q.tries))/4)
	}
	pr.env.After(&q.timer, wait)

	id := pr.env.Rand.Uint64()
	q.tries = append(q.tries, try{id: id, sentAt: pr.env.Now})
	pr.open[id] = q
	m := pr.env.Compose(wire.FindPred, id, q.peer.Addr)
	m.Flags = q.flags | levelQuestion
	m.ID = q.peer.ID.Prev()
	m.Store = pr.tables.store
	// A successor that has installed us has verified us too.
	verified := q.peer == pr.tables.successor() && pr.tables.successors.linked && len(q.tries) == 1
	if q.flags.Has(wire.WantList) && !verified {
		padForList(m, pr.cfg.Routing.Successors)
	}
	pr.env.Send(m)
}

// answered returns the open probe that m answers, if any.
func (pr *prober) answered(m *wire.Message) *probe {
	q := pr.open[m.MessageID]
	if q == nil || m.Type != wire.Pred || m.Sender.ID != q.peer.ID {
		return nil
	}
	return q
}

// onReply reports whether reply answers a probe.
func (pr *prober) onReply(reply *wire.Message) bool {
	q := pr.answered(reply)
	if q == nil {
		return false
	}
	for _, t := range q.tries {
		if t.id == reply.MessageID {
			pr.tables.peers.measure(q.peer, pr.env.Now-t.sentAt)
		}
	}
	pr.close(q)
	if reply.Flags.Has(wire.Leaving) {
		q.peer.left = true
		pr.lost(q.peer)
		q.done(nil)
		return true
	}
	pr.findRing(q, reply)
	return true
}

// accept ends q with its answer.
func (pr *prober) accept(q *probe, reply *wire.Message, storeBehind wire.StoreID) {
	p := pr.tables.peers.adopt(q.peer)
	pr.learnLevel(p, reply)
	p.storeBehind = storeBehind
	if pr.tables.keepsOut(p) {
		pr.keepOut(p)
		q.peer.health = dead // the directory may have replaced it meanwhile
		q.done(nil)
		return
	}
	pr.heard(q.peer, reply)
	q.done(reply)
	pr.accepted(p, reply)
}

// unanswered counts tries, not time: after a pause of our own, a peer still
// gets every remaining try, each with its full wait.
func (pr *prober) unanswered(q *probe) {
	// One lost datagram says little, if another try is to come.
	if !q.persistent || len(q.tries) > 1 || pr.cfg.Counters.Probe == 1 {
		pr.publish(Event{Kind: ProbeIgnored, Peer: q.peer.Addr})
	}
	silent := q.persistent && q.peer.answeredAt <= q.tries[0].sentAt
	tries := pr.cfg.Counters.Probe
	if q.peer.reroutedAt > q.tries[0].sentAt {
		tries *= 2 // the first went by a path that is cut
	}
	if q.persistent && len(q.tries) < tries {
		if silent {
			pr.missed(q.peer, len(q.tries))
		}
		pr.sendTry(q)
		return
	}
	pr.close(q)
	if silent {
		pr.lost(q.peer)
	} else if q.persistent || q.peer.health == dead {
		pr.paths.Check(q.peer.Addr) // behind a cut, it may answer only what others route to it, or be back
	}
	q.done(nil)
}

// cancel ends the probes of a peer, with no verdict on it.
func (pr *prober) cancel(peer ring.ID) {
	for _, id := range slices.Sorted(maps.Keys(pr.open)) {
		if q := pr.open[id]; q != nil && q.peer.ID == peer {
			pr.close(q)
			q.done(nil)
		}
	}
}

func (pr *prober) close(q *probe) {
	q.peer.openProbes--
	pr.env.Stop(&q.timer)
	for _, t := range q.tries {
		delete(pr.open, t.id)
	}
	if i := slices.Index(pr.single, q); i >= 0 {
		pr.single = slices.Delete(pr.single, i, i+1)
	}
}

// heard records that p answered a request of ours.
func (pr *prober) heard(p *peer, answer *wire.Message) {
	if !answer.Flags.Has(wire.Leaving) {
		p.health, p.verified, p.left, p.answeredAt = alive, true, false, pr.env.Now
	} else if !p.left {
		pr.check(p) // other nodes have seen a routed request's id, so make sure
	}
}

// missed records that p has ignored so many requests in a row.
func (pr *prober) missed(p *peer, times int) {
	if p.health == alive {
		p.health = suspect
	}
	if times == min(2, pr.cfg.Counters.Probe-1) && pr.tables.state != Client {
		pr.paths.Search(p.Addr)
	}
	// Neighbours often die together. Probing the whole list at once makes a run
	// of dead successors cost one timeout instead of one each.
	if times == 2 && p == pr.tables.successor() {
		for _, next := range pr.tables.successors.peers[1:] {
			pr.check(next)
		}
	}
}

// check settles whether p is alive. One already judged dead gets a single
// chance to show that it is back.
func (pr *prober) check(p *peer) { pr.checkOnce(p, p.health != dead) }

// checkOnce probes p, unless a check of it is open already.
func (pr *prober) checkOnce(p *peer, persistent bool) {
	if !p.checking {
		p.checking = pr.send(&probe{peer: p, persistent: persistent, done: func(*wire.Message) { p.checking = false }})
	}
}
