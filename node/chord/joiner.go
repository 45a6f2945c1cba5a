// This is the loop in the specification's `create` that sends `join` to each seed until one replies.
// The joiner's timer runs it, for as long as the node is Joining.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// seedHurry is how many times shorter the wait between two seeds is than the rest after a round.
	seedHurry = 8
	// restGrowthRounds is after how many failed rounds the rest has grown by another timeouts.update.
	restGrowthRounds = 4
)

// The joiner looks for the node's place in a ring.
//
// A join has two steps. First the owner of our id + 1 answers it with an offer, probes us, and
// installs us as its predecessor. Then we ask whether it did. We own keys only from that
// moment, so that two nodes that join one gap together do not claim the same keys.
type joiner struct {
	env        *machine.Env
	cfg        *config.Config
	tables     *Tables
	events     *publisher
	contacts   *contacts
	lookups    *lookups
	prober     *prober
	doorkeeper *doorkeeper
	reach      Reach
	// notify, takePlace and foundRing are the Node's. Either of the last two ends the joining.
	notify    func(successor *peer)
	takePlace func(o offer, successors []wire.Addr)
	foundRing func()

	timer machine.Timer
	// next is the index, in this round, of the contact to try next.
	next int
	// rounds counts the rounds that have brought no answer.
	rounds int
	// confirming is set during the second step.
	confirming bool
	// sentRealJoin is set if the last join asked for no dial-back, and so should have brought an offer. The next is
	// then marked as retried, which has its replier check the path to us.
	sentRealJoin bool
	problem      Problem
}

// An offer is the place that the answer to a join gives us.
type offer struct {
	successor   *peer
	predecessor wire.Addr
	// notified is set once we have reminded the successor of us with a `notify`.
	notified bool
}

// reset prepares for the first round.
func (j *joiner) reset() {
	j.next = 0
	j.rounds = 0
	j.sentRealJoin = false
	j.problem = Problem{}
}

// stop ends the rounds, since the node has become a member or a client.
func (j *joiner) stop() {
	j.env.Stop(&j.timer)
	j.problem = Problem{}
}

// restartRound goes back to the first seed, if the node is joining.
func (j *joiner) restartRound() {
	if j.timer.Armed() { // as it is from the first join until the joining ends
		j.next = 0
		j.joinNextSeed()
	}
}

// joinNextSeed goes round all the seeds (correction 7 in docs/protocol.md), and the other contacts after them.
// It does not wait for each to time out, but rests between rounds. A founder makes one round, in case the ring
// exists already, and then founds its own.
func (j *joiner) joinNextSeed() {
	if j.confirming || j.reach.Testing() {
		j.env.After(&j.timer, j.cfg.Timeouts.Update) // the round waits for the outcome
		return
	}
	round := j.round()
	if j.next >= len(round) {
		if j.contacts.founder && !j.problem.Answered {
			j.foundRing()
			return
		}
		j.endRound(round)
		round = j.round()
	}
	wait := j.restAfterRound()
	if j.next < len(round) {
		j.sendJoin(j.tables.peers.get(round[j.next]))
		j.next++
	}
	if j.next < len(round) {
		wait /= seedHurry
	}
	j.env.After(&j.timer, j.env.Jitter(wait))
}

// round returns the contacts to try in the present round.
func (j *joiner) round() []wire.Addr { return j.contacts.round(j.rounds, j.reach.HeardOf()) }

// restAfterRound grows with each round that fails.
func (j *joiner) restAfterRound() time.Duration {
	limits := &j.cfg.Timeouts
	growth := limits.Update * time.Duration(j.rounds) / restGrowthRounds
	return min(limits.Update+growth, limits.UpdateMax)
}

// endRound prepares the next round. If nobody has answered in this one, it reports the failure and probes a few of the
// silent contacts. Package reach may then change the node's address.
func (j *joiner) endRound(tried []wire.Addr) {
	j.next = 0
	if j.problem.Answered {
		j.problem.Answered = false
		return
	}
	j.rounds++
	j.recordFailures(tried)
	j.reach.RoundFailed(j.rounds)
	j.doorkeeper.askWhySilent(tried)
	j.events.publish(Event{Kind: JoinFailed})
}

// sendJoin is the first step: it asks a member to find our successor.
func (j *joiner) sendJoin(member *peer) {
	flags := wire.IsJoin | wire.Current
	if !j.reach.Passed() {
		// A member that knows this flag only tests us. Any other goes on with the join.
		flags |= j.reach.PrepareDialBack(member.Addr)
	} else if j.sentRealJoin {
		flags |= wire.Retried
	}
	j.sentRealJoin = j.reach.Passed()
	j.lookups.start(request{
		kind:   wire.Join,
		flags:  flags,
		target: j.tables.self.ID.Next(),
		via:    member,
		once:   j.cfg.Timeouts.Join,
		done:   j.onOffer,
	})
}

// onOffer takes the answer to a join. Several joins may be open, but we pursue one offer at a time.
func (j *joiner) onOffer(a Answer) {
	wantsOffer := j.tables.state == Joining && !j.confirming
	if !wantsOffer || a.Err != nil || a.Found.ID == j.tables.self.ID {
		return
	}
	j.problem = Problem{Answered: true}
	j.confirm(offer{successor: j.tables.peers.get(a.Found), predecessor: a.Predecessor})
}

// confirm is the second step: it asks the offered successor whether it has installed us.
func (j *joiner) confirm(o offer) {
	j.confirming = j.prober.send(&probe{
		peer:       o.successor,
		flags:      wire.WantList,
		persistent: true,
		done:       func(reply *wire.Message) { j.onConfirmation(o, reply) },
	})
}

// onConfirmation acts on whom the offered successor names as its predecessor.
func (j *joiner) onConfirmation(o offer, reply *wire.Message) {
	j.confirming = false
	if reply == nil || j.tables.state != Joining {
		return
	}
	named := reply.Found
	nothingMoved := named == o.predecessor || named == o.successor.Addr
	switch {
	case named.ID == j.tables.self.ID:
		j.takePlace(o, reply.Successors)
	case nothingMoved && !o.notified:
		j.remind(o)
	default:
		j.joinAgain(o.successor, named)
	}
}

// remind has the successor probe us again, as its first probe or our answer may have gone astray. It repeats the second
// step one timeout later.
func (j *joiner) remind(o offer) {
	j.notify(o.successor)
	o.notified = true
	j.confirming = true
	askAgain := &machine.Timer{Do: func() { j.confirm(o) }}
	j.env.After(askAgain, j.tables.peers.rto(o.successor))
}

// joinAgain follows an offer that came to nothing, most often because another node took the place
// first. We ask whichever is nearer after us: the successor, or the predecessor that it has now.
func (j *joiner) joinAgain(successor *peer, itsPredecessor wire.Addr) {
	bothSteps := 2 * j.tables.peers.rto(successor)
	j.env.After(&j.timer, j.env.Jitter(j.cfg.Timeouts.Update+bothSteps))
	if itsPredecessor.ID.Between(j.tables.self.ID, successor.ID) {
		j.sendJoin(j.tables.peers.get(itsPredecessor))
	} else {
		j.sendJoin(successor)
	}
}

// joinAfterTest joins through the member at which the node has just passed its test.
func (j *joiner) joinAfterTest(member wire.Addr) {
	j.problem = Problem{Answered: true}
	j.env.After(&j.timer, j.env.Jitter(j.cfg.Timeouts.Update))
	j.sendJoin(j.tables.peers.get(member))
}

// onProbed joins through a node that has probed us, and so may have us in its tables. After a restart,
// or a join whose second step was lost, that is the shortest way in.
func (j *joiner) onProbed(m *wire.Message) {
	// That ring may only remember the last node at this address, and its store would be
	// ours for good. So a node that would adopt the store gives its seeds a round first.
	seedsGoFirst := j.tables.store.Adopts(m.Store) && !j.contacts.founder && j.rounds == 0
	if !seedsGoFirst && !j.confirming && j.lookups.roomForStrangers() {
		j.sendJoin(j.tables.peers.get(m.Sender))
	}
}
