package chord

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Node is one participant in the ring. It has the specification's procedures
// that change the neighbours, and leaves every other job to one of its parts.
type Node struct {
	Tables
	Capabilities Capabilities
	// Gateway must be set before the node becomes a client.
	Gateway Gateway

	env       *machine.Env
	cfg       *config.Config
	observers []func(Event)
	contacts  contacts
	// wasInRing is since the start. A client that was served has been in a ring.
	wasInRing bool
	// keptAnyOut spares a node that has kept no peer out the search for each sender.
	keptAnyOut bool

	router    router
	prober    prober
	forwarder forwarder
	lookups   lookups
	fixer     fingerFixer
	proximity proximity
	joiner    joiner
	leaver    leaver
	merger    merger
	reach     Reach

	stabilizing, checkingPredecessor *machine.Ticker
	// listChanged passes a change of the successor list back round the ring.
	listChanged machine.Timer
}

// New returns a node that does nothing until Create.
func New(env *machine.Env, cfg *config.Config, paths Paths) *Node {
	n := &Node{env: env, cfg: cfg, contacts: contacts{founder: len(cfg.Seeds) == 0}}
	t, fast := &n.Tables, cfg.Routing.Mode == config.Fast
	t.self = &peer{Addr: env.Self}
	t.peers, t.fingers.self, t.cache.maxAge = newDirectory(env, &cfg.Timeouts, t.self, t.eachInUse), t.self, maxCacheAge
	t.fingers.reset()
	if fast {
		t.cache.size = cfg.Routing.Cache
	}

	n.router = router{Tables: t, env: env, cfg: cfg}
	n.prober = prober{
		env: env, cfg: cfg, tables: t, paths: paths, open: map[uint64]*probe{},
		lost: n.lose, keepOut: n.keepOut, accepted: n.adoptFromAnswer, publish: n.Publish,
	}
	n.forwarder = forwarder{
		env: env, cfg: cfg, router: &n.router, prober: &n.prober, lookups: &n.lookups, admit: n.admit, hops: map[uint64]*hop{},
	}
	n.lookups = lookups{env: env, cfg: cfg, tables: t, prober: &n.prober, forwarder: &n.forwarder, open: map[uint64]*lookup{}}
	n.proximity = proximity{tables: t, prober: &n.prober, enabled: fast}
	n.fixer = fingerFixer{tables: t, lookups: &n.lookups, proximity: &n.proximity, failed: n.Stabilize}
	n.Capabilities = Capabilities{prober: &n.prober}
	n.joiner = joiner{node: n, contacts: &n.contacts, timer: machine.Timer{Do: n.joiner.joinNextSeed}}
	n.SetReach(alwaysReachable{})
	n.leaver, n.merger = leaver{node: n}, merger{node: n, contacts: &n.contacts}

	fastest, slowest := cfg.Timeouts.Update, cfg.Timeouts.UpdateMax
	n.stabilizing = env.NewTicker(fastest, slowest, func() {
		n.Stabilize()
		n.merger.seekSeedAhead()
	})
	n.checkingPredecessor = env.NewTicker(fastest, slowest, n.CheckPredecessor)
	n.fixer.ticker = env.NewTicker(fastest, 4*slowest, n.FixFingers)
	n.merger.ticker = env.NewTicker(fastest, cfg.Timeouts.Merge, func() {
		n.merger.seekOtherRings()
		n.checkLastOwner()
	})
	n.listChanged.Do = func() { n.hintToStabilize(n.predecessor.peer) }
	return n
}

// Handle acts on one message, and is done with it on return.
func (n *Node) Handle(m *wire.Message) {
	if m.Retransmit >= n.router.hopLimit() {
		n.env.Drops.Add(machine.HopLimit)
		return
	}
	if n.Shuns(m) {
		return
	}
	switch m.Type {
	case wire.Ack:
		n.forwarder.onAck(m)
	case wire.Succ, wire.Pred:
		if !n.prober.onReply(m) && !n.lookups.onReply(m) {
			n.env.Drops.Add(machine.Unsolicited)
		}
	case wire.Misaddressed:
		n.joiner.onMisaddressed(m)
	case wire.Dial, wire.Observed:
		n.reach.Handle(m)
	case wire.Release:
		n.leaver.onRelease(m)
	default:
		n.onRequest(m)
	}
}

func (n *Node) onRequest(m *wire.Message) {
	// Correction 12. Without an ack, the sender routes round us.
	if n.outside() && !IsProbe(m) {
		n.env.Drops.Add(machine.NotMember)
		return
	}
	if m.Flags.Has(wire.NeedsAck) {
		n.env.Send(n.forwarder.composeReply(wire.Ack, m.MessageID, m.Sender))
	}
	switch {
	case IsProbe(m):
		n.onProbe(m)
	case m.Type == wire.Join:
		n.onJoin(m)
	case m.Type == wire.Notify:
		n.onNotify(m.Initiator)
	case m.Type == wire.FindSucc, m.Type == wire.FindPred:
		initiator := m.Initiator
		n.forwarder.route(m, 0)
		if n.router.unsure() { // a node that has lost its predecessor is looking for it
			n.considerSuccessor(initiator)
		}
	case m.Type == wire.Hint:
		n.onHint(m)
	case m.Type == wire.Leave:
		n.leaver.onLeave(m)
	case m.Type == wire.Relink:
		n.leaver.onRelink(m)
	}
}

func (n *Node) onProbe(m *wire.Message) {
	if !n.holdsBack(m) {
		n.answerProbe(m)
	}
}

// answerProbe answers with our predecessor, or ourselves if we have none.
func (n *Node) answerProbe(m *wire.Message) {
	n.forwarder.reply(m, cmp.Or(n.predecessor.peer, n.self))
	// Whoever probes us has us in its tables. After a restart, or a join whose
	// second step was lost, that is the shortest way in.
	switch {
	case !n.store.Admits(m.Store), n.keptAnyOut && n.KeepsOut(m.Sender):
		n.checkClaim(m)
	case n.state == Client:
	case n.state != Joining:
		n.considerSuccessor(m.Sender)
		n.askIfOlder(m)
	case n.mayBeOlder(m):
		n.askIfOlder(m)
	case n.joiner.awaitsSeeds(m.Store):
	case !n.joiner.confirming && n.lookups.roomForStrangers():
		n.joiner.join(n.peers.get(m.Sender))
	}
	n.askIfAdoptable(m)
}

// onJoin is the specification's `join`: it goes on as a `find succ`.
func (n *Node) onJoin(m *wire.Message) {
	m.Type, m.ID = wire.FindSucc, m.Initiator.ID.Next()
	m.Flags |= wire.IsJoin
	n.forwarder.route(m, 0)
	n.askIfOlder(m)
}
