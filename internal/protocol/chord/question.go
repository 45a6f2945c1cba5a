package chord

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxQuestions bounds the open tries of all questions. Strangers and callers
// may each cause only a part of them, so upkeep always has room.
const (
	maxQuestions         = 2048
	maxOptionalQuestions = 256
)

// A question is the one direct request of the protocol: `find pred` for a
// peer's own id - 1, which every node answers (row 15). It serves to
// stabilize, to check a predecessor, to probe and to measure a round trip.
type question struct {
	peer  *peer
	flags wire.Flags
	// persistent questions are repeated, and a peer that ignores them is dead.
	// The others are asked once and prove nothing by failing.
	persistent bool
	// tries each have their own id, so a late answer counts and is timed right.
	tries []try
	timer machine.Timer
	done  func(reply *wire.Message) // nil if the peer is silent or leaving
}

type try struct {
	id     uint64
	sentAt time.Duration
}

type questions struct {
	open map[uint64]*question // by the id of each try
	// single holds the open questions that were asked once. Any stranger can cause
	// one, so a new one is not refused but ends another, picked at random: ending
	// the oldest would let a steady flood shut out every node beyond some distance.
	single []*question
}

// IsProbe reports whether m asks its receiver directly for its predecessor.
func IsProbe(m *wire.Message) bool {
	return m.Type == wire.FindPred && m.Sender.ID == m.Initiator.ID && m.ID == m.Destination.ID.Prev()
}

// ask puts q to its peer. It reports false, and never calls done, if too many
// questions are open.
func (n *Node) ask(q *question) bool {
	if len(n.questions.open) >= maxQuestions {
		n.env.Drops.Add(machine.TableFull)
		return false
	}
	q.timer.Do = func() { n.unanswered(q) }
	n.sendTry(q)
	if all := &n.questions; !q.persistent {
		all.single = append(all.single, q)
		if len(all.single) > maxOptionalQuestions {
			n.env.Drops.Add(machine.TableFull)
			n.unanswered(all.single[n.env.Rand.IntN(maxOptionalQuestions)])
		}
	}
	return true
}

func (n *Node) sendTry(q *question) {
	wait := n.timeouts.Pred
	if q.persistent {
		gap := max(n.patience(q.peer), n.timeouts.Probe)
		wait = min(wait, gap+gap*time.Duration(len(q.tries))/4)
	}
	n.env.After(&q.timer, wait)

	id := n.env.Rand.Uint64()
	q.tries = append(q.tries, try{id: id, sentAt: n.env.Now})
	n.questions.open[id] = q

	m := n.env.Compose(wire.FindPred, id, q.peer.Addr)
	m.Flags, m.ID = q.flags, q.peer.ID.Prev()
	// A successor that has installed us has verified us too.
	if q.flags.Has(wire.WantList) && (q.peer != n.successor() || !n.successors.linked || len(q.tries) > 1) {
		n.padForList(m)
	}
	n.env.Send(m)
}

func (n *Node) answered(q *question, reply *wire.Message) {
	for _, t := range q.tries {
		if t.id == reply.MessageID {
			n.measure(q.peer, n.env.Now-t.sentAt)
		}
	}
	n.closeQuestion(q)
	if reply.Flags.Has(wire.Leaving) {
		q.peer.left = true
		n.lose(q.peer)
		q.done(nil)
		return
	}
	n.heard(q.peer, reply)
	q.done(reply)
}

// unanswered counts tries, not time: after a pause of our own, a peer still
// gets every remaining try, each with its full wait.
func (n *Node) unanswered(q *question) {
	silent := q.persistent && q.peer.answeredAt <= q.tries[0].sentAt
	if q.persistent && len(q.tries) < n.counters.Probe {
		if silent {
			n.missed(q.peer, len(q.tries))
		}
		n.sendTry(q)
		return
	}
	n.closeQuestion(q)
	if silent {
		n.lose(q.peer)
	}
	q.done(nil)
}

func (n *Node) closeQuestion(q *question) {
	n.env.Stop(&q.timer)
	for _, t := range q.tries {
		delete(n.questions.open, t.id)
	}
	if i := slices.Index(n.questions.single, q); i >= 0 {
		n.questions.single = slices.Delete(n.questions.single, i, i+1)
	}
}

// onProbe answers a question with our predecessor, or ourselves if we have none.
func (n *Node) onProbe(m *wire.Message) {
	found := n.predecessor.peer
	if found == nil {
		found = n.self
	}
	n.reply(m, found)

	// Whoever probes us has us in its tables. After a restart, or a join whose
	// second step was lost, that is the shortest way in.
	if n.state != Joining {
		n.considerSuccessor(m.Sender)
	} else if !n.joining.confirming && n.roomForStrangers() {
		n.join(n.peers.get(m.Sender))
	}
}

// Neighbours asks any node for its predecessor and successors. An Answer's
// Found is the node itself if it has no predecessor.
func (n *Node) Neighbours(addr wire.Addr, done func(Answer)) {
	if addr.ID == n.self.ID {
		found := n.Predecessor()
		if found.IsZero() {
			found = addr
		}
		done(Answer{Found: found, Successors: n.AppendSuccessors(nil)})
		return
	}
	asked := len(n.questions.open) < maxQuestions/2 && n.ask(&question{
		peer: n.peers.get(addr), flags: wire.WantList, persistent: true,
		done: func(reply *wire.Message) {
			if reply == nil {
				done(Answer{Err: ErrNoAnswer})
			} else {
				done(Answer{Found: reply.Found, Successors: reply.Successors})
			}
		},
	})
	if !asked {
		done(Answer{Err: ErrBusy})
	}
}
