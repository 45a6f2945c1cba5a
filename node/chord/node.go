package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// Node is one participant in the ring. The procedures that change its predecessor and its
// successors are its own methods. Every job with state of its own is left to one of its parts.
type Node struct {
	Tables
	Capabilities Capabilities
	// Gateway must be set before the node becomes a client.
	Gateway Gateway

	env      *machine.Env
	cfg      *config.Config
	reach    Reach
	events   publisher
	contacts contacts
	// wasInRing is set once the node has been a member, or a client that one served.
	wasInRing bool

	// These parts carry requests, for all the others.
	router     router
	forwarder  forwarder
	lookups    lookups
	prober     prober
	doorkeeper doorkeeper

	// These each run one procedure.
	joiner    joiner
	fixer     fingerFixer
	proximity proximity
	merger    merger
	leaver    leaver

	stabilizing         *machine.Ticker
	checkingPredecessor *machine.Ticker
	// listChanged tells the predecessor of a change in the successor list, so that it copies the new one.
	listChanged machine.Timer
}

// New returns a node that does nothing until Create.
func New(env *machine.Env, cfg *config.Config, paths Paths) *Node {
	n := &Node{env: env, cfg: cfg}
	n.contacts.founder = len(cfg.Seeds) == 0
	n.setUpTables(env, cfg)
	n.setUpRequests(paths)
	n.setUpProcedures()
	n.setUpTimers()
	n.SetReach(alwaysReachable{})
	return n
}

// setUpRequests connects the parts that carry requests.
func (n *Node) setUpRequests(paths Paths) {
	n.router = router{Tables: &n.Tables, env: n.env, cfg: n.cfg}
	n.forwarder = forwarder{
		env:     n.env,
		cfg:     n.cfg,
		tables:  &n.Tables,
		router:  &n.router,
		prober:  &n.prober,
		lookups: &n.lookups,
		paths:   paths,
		admit:   n.admitJoiner,
		hops:    map[uint64]*hop{},
	}
	n.lookups = lookups{
		env:       n.env,
		cfg:       n.cfg,
		tables:    &n.Tables,
		prober:    &n.prober,
		forwarder: &n.forwarder,
		open:      map[uint64]*lookup{},
	}
	n.prober = prober{
		env:    n.env,
		cfg:    n.cfg,
		tables: &n.Tables,
		events: &n.events,
		paths:  paths,
		vet:    n.doorkeeper.vetAnswer,
		lose:   n.lose,
		open:   map[uint64]*probe{},
	}
	n.doorkeeper = doorkeeper{
		env:      n.env,
		tables:   &n.Tables,
		events:   &n.events,
		contacts: &n.contacts,
		prober:   &n.prober,
		lose:     n.lose,
	}
	n.Capabilities = Capabilities{env: n.env, peers: &n.peers, prober: &n.prober}
}

// setUpProcedures connects the parts that run procedures.
func (n *Node) setUpProcedures() {
	n.joiner = joiner{
		env:        n.env,
		cfg:        n.cfg,
		tables:     &n.Tables,
		events:     &n.events,
		contacts:   &n.contacts,
		lookups:    &n.lookups,
		prober:     &n.prober,
		doorkeeper: &n.doorkeeper,
		notify:     n.notify,
		takePlace:  n.takePlace,
		foundRing:  n.becomeMember,
	}
	n.fixer = fingerFixer{
		env:        n.env,
		tables:     &n.Tables,
		lookups:    &n.lookups,
		proximity:  &n.proximity,
		doorkeeper: &n.doorkeeper,
		stabilize:  n.Stabilize,
	}
	n.proximity = proximity{tables: &n.Tables, prober: &n.prober, enabled: n.cfg.Routing.Mode == config.Fast}
	n.merger = merger{
		env:      n.env,
		cfg:      n.cfg,
		tables:   &n.Tables,
		events:   &n.events,
		contacts: &n.contacts,
		lookups:  &n.lookups,
		prober:   &n.prober,
		visit:    n.visit,
		notify:   n.notify,
	}
	n.leaver = leaver{env: n.env, tables: &n.Tables}
}

// setState changes the state, and with it which keys the node owns.
func (n *Node) setState(s State) {
	n.state = s
	n.Publish(Event{Kind: StateChanged})
	n.Publish(Event{Kind: RangeChanged})
}
