// The specification speaks of nodes that have failed, and leaves open how to tell. Here the prober tells:
// a peer that misses an ack, or a try of a repeated probe, is suspect. One that ignores counters.probe tries is dead.

package chord

import (
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// No probe begins while maxProbes tries are open. Callers, and the probes that are sent only
	// once, may each take only a part of that room, so that some is left for upkeep.
	maxProbes           = 2048
	maxProbesForCallers = maxProbes / 2
	maxSingleProbes     = 256

	// missesToWorry is how many missed answers in a row are more than a lost datagram.
	missesToWorry = 2
)

// A probe is the one direct request of the protocol: `find pred` for a peer's
// own id - 1, which every node answers (correction 15 in docs/protocol.md). It serves to stabilize,
// to check that a peer is alive and to measure a round trip.
type probe struct {
	peer  *peer
	flags wire.Flags
	// A persistent probe is repeated, and a peer that ignores it is dead.
	// Any other is a single probe: it is sent once, and proves nothing by failing.
	persistent bool
	// stepsBack is how many peers with no store have led to this one. See keep_out_via_ring_only.go.
	stepsBack int
	// tries each have their own id, so a late answer counts and is timed right.
	tries []try
	timer machine.Timer
	// done gets the answer, or nil if the peer is silent, leaving or kept out, or if the probe was ended early.
	done func(reply *wire.Message)
}

// A try is one sending of a probe.
type try struct {
	id     uint64
	sentAt time.Duration
}

// The prober is the failure detector: it sends probes, and keeps each peer's health.
type prober struct {
	env    *machine.Env
	cfg    *config.Config
	tables *Tables
	events *publisher
	paths  Paths
	// vet is given each answered probe. It decides whether the peer may share the ring, and ends the probe.
	vet func(q *probe, reply *wire.Message)
	// lose is told of a peer that has died or left.
	lose func(*peer)

	open map[uint64]*probe // by the id of each try
	// single holds the open single probes. Any stranger can cause one, so a new one is not
	// refused but ends another, picked at random: ending the oldest would let a
	// steady flood shut out every node beyond some distance.
	single []*probe
}

// check settles whether p is alive, by a persistent probe. One already judged dead gets a single probe, as a chance to
// show that it is back.
func (pr *prober) check(p *peer) { pr.startCheck(p, p.health != dead) }

// checkOnce gives p a single probe, unless a check of it is open already.
func (pr *prober) checkOnce(p *peer) { pr.startCheck(p, false) }

// startCheck probes p, unless a check of it is open already.
func (pr *prober) startCheck(p *peer, persistent bool) {
	if p.checking {
		return
	}
	p.checking = pr.send(&probe{peer: p, persistent: persistent, done: func(*wire.Message) { p.checking = false }})
}

// send begins q, and may end another single probe to make room. It reports false, and never calls q.done, if too many
// probes are open or q is of this node itself, which must never be judged dead.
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

// sendForCaller is send within the callers' part of the room.
func (pr *prober) sendForCaller(q *probe) bool {
	if len(pr.open) >= maxProbesForCallers {
		return false
	}
	return pr.send(q)
}

// sendTry sends q once more, and sets the timer that runs unanswered.
func (pr *prober) sendTry(q *probe) {
	wait := pr.cfg.Timeouts.Pred
	if q.persistent {
		wait = min(wait, backOff(pr.tables.peers.probeGap(q.peer), len(q.tries)))
	}
	pr.env.After(&q.timer, wait)

	id := pr.env.Rand.Uint64()
	q.tries = append(q.tries, try{id: id, sentAt: pr.env.Now})
	pr.open[id] = q
	m := pr.env.Compose(wire.FindPred, id, q.peer.Addr)
	m.Flags = q.flags | levelQuestion
	m.ID = q.peer.ID.Prev()
	m.Store = pr.tables.store
	// A successor that has installed us has verified us, and needs no padding.
	// If it misses a try it may have restarted, and forgotten us.
	hasVerifiedUs := q.peer == pr.tables.successor() && pr.tables.successors.linked && len(q.tries) == 1
	if q.flags.Has(wire.WantList) && !hasVerifiedUs {
		padForList(m, pr.cfg.Routing.Successors)
	}
	pr.env.Send(m)
}

// answeredBy returns the open probe that m answers, if any.
func (pr *prober) answeredBy(m *wire.Message) *probe {
	q := pr.open[m.MessageID]
	if q == nil || m.Type != wire.Pred || m.Sender.ID != q.peer.ID {
		return nil
	}
	return q
}

// onAnswer closes q and measures the round trip. A peer that says that it is leaving is lost at once.
func (pr *prober) onAnswer(q *probe, reply *wire.Message) {
	for _, t := range q.tries {
		if t.id == reply.MessageID {
			pr.tables.peers.measure(q.peer, pr.env.Now-t.sentAt)
		}
	}
	pr.close(q)
	if reply.Flags.Has(wire.Leaving) {
		q.peer.left = true
		pr.lose(q.peer)
		q.done(nil)
		return
	}
	pr.vet(q, reply)
}

// unanswered sends the next try of q, or ends it. It counts tries, not time: after a pause
// of our own, a peer still gets every remaining try, each with its full wait.
func (pr *prober) unanswered(q *probe) {
	// One lost datagram says little, if another try is to come.
	onlyTry := !q.persistent || pr.cfg.Counters.Probe == 1
	if onlyTry || len(q.tries) > 1 {
		pr.events.publish(Event{Kind: ProbeIgnored, Peer: q.peer.Addr})
	}
	if q.persistent {
		pr.retryOrJudge(q)
		return
	}
	pr.close(q)
	if q.peer.health == dead {
		pr.paths.Check(q.peer.Addr) // it may be back, but behind a cut
	}
	q.done(nil)
}

// retryOrJudge goes on with a persistent probe whose last try has had no answer.
func (pr *prober) retryOrJudge(q *probe) {
	p := q.peer
	began := q.tries[0].sentAt
	// A peer that has answered anything else meanwhile is not dead.
	silent := p.answeredAt <= began
	maxTries := pr.cfg.Counters.Probe
	if p.reroutedAt > began {
		maxTries *= 2 // the first tries went by a path that is cut
	}
	if len(q.tries) < maxTries {
		if silent {
			pr.missed(p, len(q.tries))
		}
		pr.sendTry(q)
		return
	}
	pr.close(q)
	if silent {
		pr.lose(p)
	} else {
		pr.paths.Check(p.Addr) // behind a cut, it may answer only what others route to it
	}
	q.done(nil)
}

// cancel ends the probes of a peer, with no verdict on it.
func (pr *prober) cancel(peerID ring.ID) {
	for _, id := range slices.Sorted(maps.Keys(pr.open)) { // sorted, as a simulation must repeat
		if q := pr.open[id]; q != nil && q.peer.ID == peerID {
			pr.close(q)
			q.done(nil)
		}
	}
}

// close takes q out of the prober's tables. It does not call q.done.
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

// heard records that p has answered a request of ours, and so is alive. If the answer says that p is leaving, it probes
// p instead.
func (pr *prober) heard(p *peer, answer *wire.Message) {
	if !answer.Flags.Has(wire.Leaving) {
		p.left = false
		p.markAnswered(pr.env.Now)
	} else if !p.left {
		// Other nodes have seen the id of a routed request, and could forge this. Only a probe is believed.
		pr.check(p)
	}
}

// missed makes p suspect, as it has ignored so many requests in a row. At certain counts it also begins a search for a
// detour, and probes the other successors.
func (pr *prober) missed(p *peer, times int) {
	if p.health == alive {
		p.health = suspect
	}
	// The search for a detour must begin before the last try. With only one try, there is no search.
	searchAt := min(missesToWorry, pr.cfg.Counters.Probe-1)
	if times == searchAt && pr.tables.state != Client {
		pr.paths.Search(p.Addr)
	}
	// Neighbours often die together. Probing the whole list at once makes a run
	// of dead successors cost one timeout instead of one each.
	if times == missesToWorry && p == pr.tables.successor() {
		for _, next := range pr.tables.successors.peers[1:] {
			pr.check(next)
		}
	}
}
