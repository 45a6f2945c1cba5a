package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// State is how far a node belongs to a ring.
type State int

// Only a Member owns keys.
const (
	Joining State = iota
	Member
	Leaving
)

// Node is one participant in the ring.
type Node struct {
	env      *machine.Env
	timeouts config.Timeouts
	counters config.Counters
	routing  config.Routing
	observe  func(Event)

	state State
	self  *peer

	// What the node knows.
	peers       directory
	contacts    contacts
	predecessor predecessor
	successors  successorList
	fingers     fingerTable
	near        nearPicks
	cache       routeCache

	// What it is waiting for.
	joining   joining
	leaving   leaving
	questions questions
	lookups   lookups
	hops      hops

	tickers struct {
		stabilize, fixFingers, checkPredecessor, seekOtherRings *machine.Ticker
	}
	// listChanged passes a change of the successor list back round the ring.
	listChanged machine.Timer
}

// New returns a node that does nothing until Create. It reports what happens
// to observe, which may read the node's tables but must not change them.
func New(env *machine.Env, cfg *config.Config, observe func(Event)) *Node {
	n := &Node{
		env: env, observe: observe,
		timeouts: cfg.Timeouts, counters: cfg.Counters, routing: cfg.Routing,
		self:      &peer{Addr: env.Self},
		questions: questions{open: map[uint64]*question{}},
		lookups:   lookups{open: map[uint64]*lookup{}},
		hops:      hops{open: map[uint64]*hop{}},
	}
	n.peers = newDirectory(n.self, n.eachInUse)
	n.cache.maxAge = maxCacheAge
	if cfg.Routing.Mode == config.Fast {
		n.cache.size = cfg.Routing.Cache
	}
	n.contacts.founder = len(cfg.Seeds) == 0
	n.joining.timer.Do = n.joinNextGate
	n.fingers.reset(n.self)

	fastest, slowest := cfg.Timeouts.Update, cfg.Timeouts.UpdateMax
	n.tickers.stabilize = env.NewTicker(fastest, slowest, n.Stabilize)
	n.tickers.seekOtherRings = env.NewTicker(fastest, cfg.Timeouts.Merge, n.seekOtherRings)
	n.tickers.checkPredecessor = env.NewTicker(fastest, slowest, n.CheckPredecessor)
	n.tickers.fixFingers = env.NewTicker(fastest, 4*slowest, n.FixFingers)
	n.listChanged.Do = func() { n.nudge(n.predecessor.peer) }
	return n
}

// Handle acts on one message, and is done with it on return.
func (n *Node) Handle(m *wire.Message) {
	if m.Retransmit >= n.hopLimit() {
		n.env.Drops.Add(machine.HopLimit)
		return
	}
	switch m.Type {
	case wire.Ack:
		n.onAck(m)
	case wire.Succ, wire.Pred:
		n.onReply(m)
	case wire.Misaddressed:
		n.onMisaddressed(m)
	case wire.Release:
		n.onRelease(m)
	default:
		n.onRequest(m)
	}
}

func (n *Node) onRequest(m *wire.Message) {
	// Row 12. Without an ack, the sender routes round us.
	if n.state == Joining && !IsProbe(m) {
		n.env.Drops.Add(machine.NotMember)
		return
	}
	if m.Flags.Has(wire.NeedsAck) {
		n.env.Send(n.composeReply(wire.Ack, m.MessageID, m.Sender))
	}
	switch {
	case IsProbe(m):
		n.onProbe(m)
	case m.Type == wire.Join:
		n.onJoin(m)
	case m.Type == wire.Notify:
		n.onNotify(m.Initiator)
	case m.Type == wire.FindSucc, m.Type == wire.FindPred:
		n.route(m, 0)
	case m.Type == wire.Hint:
		n.onHint(m)
	case m.Type == wire.Leave:
		n.onLeave(m)
	case m.Type == wire.Relink:
		n.onRelink(m)
	}
}

func (n *Node) onReply(m *wire.Message) {
	if q := n.questions.open[m.MessageID]; q != nil && m.Type == wire.Pred && m.Sender.ID == q.peer.ID {
		n.answered(q, m)
	} else if l := n.lookups.open[m.MessageID]; l != nil && m.Type == replyType(l.kind) {
		n.replied(l, m)
	} else {
		n.env.Drops.Add(machine.Unsolicited)
	}
}

// eachInUse visits every peer that a table points to.
func (n *Node) eachInUse(visit func(*peer)) {
	n.eachNeighbour(visit)
	for _, p := range n.cache.peers {
		visit(p)
	}
}

// eachNeighbour visits the peers that upkeep keeps current.
func (n *Node) eachNeighbour(visit func(*peer)) {
	for _, table := range [...][]*peer{{n.predecessor.peer}, n.successors.peers, n.fingers.distinct, n.near[:]} {
		for _, p := range table {
			if p != nil {
				visit(p)
			}
		}
	}
}

func (n *Node) stopTickers() {
	c := &n.tickers
	for _, ticker := range [...]*machine.Ticker{c.stabilize, c.fixFingers, c.checkPredecessor, c.seekOtherRings} {
		ticker.Stop()
	}
}
