package cast

import (
	"crypto/ed25519"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Delivery is a message that has arrived whole, for the first time.
type Delivery struct {
	Kind wire.Type
	From wire.Addr
	// Signer has signed all the rest.
	Signer config.PublicKey
	Topic  string
	// ID is the id that the message was sent to, and zero in a broadcast.
	// If this node owns several of a multicast's ids, it is one of those.
	ID ring.ID
	// Parts make up the payload. They must not be changed, as the node may still be passing them on.
	Parts [][]byte
}

// Data returns a copy of the payload.
func (d Delivery) Data() []byte { return slices.Concat(d.Parts...) }

// Options is what a caster needs of the application.
type Options struct {
	// Deliver is given each message once, and reports whether a subscriber has taken it.
	Deliver    func(Delivery) (heard bool)
	SigningKey ed25519.PrivateKey
	// Publishes, if set, decides whose broadcasts are accepted, in place of the config's publishers.
	Publishes func(signer config.PublicKey) bool
}

// Counters are totals since the start.
type Counters struct {
	// Broadcasts is those that this node began, and Takeovers its children in a tree that it had to replace.
	Broadcasts, Takeovers uint64
	// Repairs is the broadcasts that it learnt of from a neighbour, and not from the tree.
	Repairs uint64
}

// Caster sends and receives the messages of one node.
type Caster struct {
	Counters Counters
	Log      Log
	Swarms   *swarm.Group

	env        *machine.Env
	chord      *chord.Node
	signingKey ed25519.PrivateKey

	gate        *gate
	multicaster *multicaster
	keeper      *keeper
	tree        *tree
	digester    *digester
	repairer    *repairer
}

// New returns a caster that serves all three kinds of message.
func New(h rpc.Host, o Options) *Caster {
	c := &Caster{env: h.Env, chord: h.Chord, signingKey: o.SigningKey}
	c.gate = newGate(h, o)
	c.multicaster = &multicaster{env: h.Env, chord: h.Chord, rpc: h.RPC, gate: c.gate}
	c.digester = newDigester(h, &c.Log)
	c.keeper = newKeeper(h, c.gate, &c.Log, c.digester.scheduleTurn)
	c.tree = newTree(h, c.gate, c.keeper, &c.Counters)
	c.repairer = newRepairer(h, c.gate, c.keeper, c.digester, &c.Counters)
	c.Log.init(h.Env, h.Config.MaxInFlight, c.keeper.forget)
	c.Swarms = c.keeper.swarms

	h.RPC.Serve(wire.Broadcast, c.asMember(c.tree.serve))
	h.RPC.Serve(wire.Multicast, c.asMember(c.multicaster.serve))
	h.RPC.Serve(wire.Single, c.asMember(c.multicaster.serve))
	h.RPC.Serve(wire.Repair, c.asMember(c.repairer.serve))
	return c
}

// asMember wraps serve, so that a request is refused while the node is no member.
func (c *Caster) asMember(serve rpc.Handler) rpc.Handler {
	return func(r *rpc.Request) {
		if c.chord.State() == chord.Member {
			serve(r)
		} else {
			r.Refuse(rpc.NotMember)
		}
	}
}

// SetSigningKey signs later messages with key. Those that are under way keep theirs.
func (c *Caster) SetSigningKey(key ed25519.PrivateKey) { c.signingKey = key }

// Multicast sends a message to the owner of each of one or more ids, once per node, as a wire.Multicast
// or a wire.Single. It calls done once, perhaps before it returns, with an outcome for each id, in their order.
func (c *Caster) Multicast(kind wire.Type, topic string, ids []ring.ID, payload rpc.Payload, done func([]Outcome)) {
	h := c.newHead(kind, topic, payload.Size(), payload.Hash())
	c.multicaster.send(h, c.signingKey, ids, payload, done)
}

// Broadcast sends a message to every other member. It calls done once, perhaps before it returns.
func (c *Caster) Broadcast(topic string, body Body, done func(Report, error)) {
	if c.chord.State() == chord.Joining || c.chord.NeverServed() {
		done(Report{}, chord.ErrNotMember)
		return
	}
	h := c.newHead(wire.Broadcast, topic, body.payload.Size(), body.root).sign(c.signingKey)
	if !c.gate.mayPublish(h.signer) {
		done(Report{}, rpc.NotPublisher)
		return
	}
	c.Counters.Broadcasts++
	c.gate.remember(h, false) // it may come back, by repair or from the member that serves this client
	deadline := c.env.Now + c.gate.timeLimit(h.size)
	if c.chord.State() == chord.Member {
		c.tree.begin(h, body, deadline, done)
	} else {
		c.tree.delegate(h, body.payload, deadline, done)
	}
}

// newHead returns the unsigned head of one of this node's messages.
func (c *Caster) newHead(kind wire.Type, topic string, size int, root swarm.Hash) head {
	return head{
		kind:   kind,
		nonce:  c.env.Rand.Uint64(),
		size:   size,
		root:   root,
		origin: c.env.Self,
		sent:   c.env.Clock(),
		topic:  topic,
	}
}

// Vet judges a broadcast by the head at the start of args, so that neither a client nor the member that serves
// it need fetch a payload that it would refuse. OK says nothing of the payload. A refusal may be counted as a drop.
func (c *Caster) Vet(args []byte) rpc.Status {
	r := pack.NewReader(args)
	h := readHead(r)
	if r.Err() != nil {
		return c.gate.countRefusal(rpc.Malformed)
	}
	return c.gate.admit(h, wire.Broadcast)
}

// ReadCopy reads the head of a broadcast that a client has from the member that serves it, and fails r if that is
// malformed. It returns a function that takes the payload, checks both, and delivers the broadcast unless it
// is a repeat. That function's error is the rpc.Status with which the client refuses the broadcast.
func (c *Caster) ReadCopy(r *pack.Reader) (deliver func(rpc.Payload) error) {
	h := readHead(r)
	return func(p rpc.Payload) error {
		if refusal := c.gate.admit(h, wire.Broadcast); refusal != rpc.OK {
			return refusal
		}
		if body := bodyOf(p); !body.matches(h) {
			return c.gate.countRefusal(rpc.BadSignature)
		}
		c.gate.deliverOnce(h, p.Bytes)
		return nil
	}
}
